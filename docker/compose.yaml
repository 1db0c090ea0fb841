# Copy .env.example to .env and fill it in; then, in this folder: docker compose up --build --detach
name: clv

x-service: &service
  image: clv-pipeline:local
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local

x-health: &health
  interval: 15s
  timeout: 10s
  retries: 5
  start_period: 3m

x-prefect-client: &prefect-client
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set it in .env}

services:
  postgres:
    image: postgres:16.10-bookworm
    restart: unless-stopped
    logging: *logging
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      MLFLOW_DB_PASSWORD: ${MLFLOW_DB_PASSWORD:?set it in .env}
      PREFECT_DB_PASSWORD: ${PREFECT_DB_PASSWORD:?set it in .env}
    volumes:
      - databases:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *health
      # Over TCP, since the server that runs databases.sql already answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=postgres]

  mlflow:
    <<: *service
    # The other services use the image that this one builds.
    pull_policy: build
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [mlflow, server, --host=0.0.0.0, --port=5000, --workers=1]
    environment:
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg://mlflow@postgres:5432/mlflow
      # Outside the address, a password needs no escaping and reaches no log.
      PGPASSWORD: ${MLFLOW_DB_PASSWORD:?set it in .env}
      MLFLOW_ARTIFACTS_DESTINATION: /var/lib/mlflow
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,localhost:5000,127.0.0.1:5000
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports: ["127.0.0.1:5000:5000"]
    volumes:
      - artifacts:/var/lib/mlflow
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:5000/health')"]

  prefect:
    <<: *service
    command: [prefect, server, start, --host=0.0.0.0, --port=4200]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect@postgres:5432/prefect
      PGPASSWORD: ${PREFECT_DB_PASSWORD:?set it in .env}
      # Whoever can call this API can run commands on the worker.
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set it in .env}
      PREFECT_SERVER_UI_API_URL: /api
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]

  worker:
    <<: *service
    command: [prefect, worker, start, --pool=clv, --type=process, --install-policy=never, --with-healthcheck]
    environment:
      <<: *prefect-client
      PREFECT_WORKER_WEBSERVER_HOST: 127.0.0.1
      PREFECT_WORKER_WEBSERVER_PORT: "8080"
      MLFLOW_TRACKING_URI: http://mlflow:5000
      CLV_CONFIG: /etc/clv/clv.toml
      CLV_WORKSPACE: /var/lib/clv/workspace
      CLV_NOTIFY_WEBHOOK: ${CLV_NOTIFY_WEBHOOK:-}
      ORDERS_URL: ${ORDERS_URL:-/orders}
    volumes:
      - workspace:/var/lib/clv
      - cache:/var/cache/clv
      - ../deploy:/etc/clv:ro
      - ${ORDERS_FOLDER:?set it in .env}:/orders:ro
    stop_grace_period: 1m
    depends_on:
      mlflow: {condition: service_healthy}
      prefect: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/health')"]

  # Registers the two deployments, and exits. It fails, and is tried again, until the worker has made its pool.
  deploy:
    <<: *service
    restart: on-failure:5
    command: [prefect, --no-prompt, deploy, --all, --prefect-file=/etc/clv/prefect.yaml]
    environment: *prefect-client
    volumes:
      - ../deploy:/etc/clv:ro
    depends_on:
      worker: {condition: service_healthy}

volumes:
  databases:
  artifacts:
  workspace:
  cache:
