# Build from the project's root: docker build -f docker/Dockerfile -t clv-pipeline .
FROM python:3.11.13-slim-bookworm AS base

# LightGBM needs OpenMP. Debian keeps only its latest version, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*

FROM base AS build

# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends binutils && rm -rf /var/lib/apt/lists/*

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 UV_NO_CACHE=1 UV_HTTP_TIMEOUT=180
WORKDIR /source
COPY pyproject.toml requirements.txt README.md ./
COPY clvmodels clvmodels
COPY validation validation
COPY flows flows
COPY clv_pipeline clv_pipeline
# As constraints, the pins fix every version without bringing in the tools for development.
RUN python -m venv /opt/clv \
    && /opt/clv/bin/pip install --constraint requirements.txt uv \
    && /opt/clv/bin/uv pip install --python /opt/clv --constraint requirements.txt \
        --build-constraint requirements.txt ".[postgres,s3]" \
    && /opt/clv/bin/pip uninstall --yes uv setuptools

# Nothing here runs the libraries' own tests, compiles against their headers, or speaks Arrow Flight. Only some
# wheels lose their debugging symbols, as strip can damage one that was patched to find libraries of its own.
WORKDIR /opt/clv/lib/python3.11/site-packages
RUN find . -type d \( -name tests -o -name __pycache__ \) -prune -exec rm -r {} + \
    && find . -type f \( -name '*.c' -o -name '*.cpp' -o -name '*.pyx' -o -name '*.js.map' \) -delete \
    && rm -r pyarrow/include pyarrow/*flight* \
    && find aiohttp asyncpg fontTools kiwisolver regex sqlalchemy yaml -name '*.so' -exec strip --strip-debug {} +

# Without bytecode a start takes three times as long, but most modules are never imported. Importing those that are
# writes theirs, and shows that nothing they need was removed.
RUN /opt/clv/bin/python -m compileall -q clv_pipeline clvmodels flows validation \
    && /opt/clv/bin/python -c "import flows.cli, flows.retraining, flows.scoring, flows.compute.cluster, \
        great_expectations, lightgbm, matplotlib.pyplot, psycopg, s3fs, \
        mlflow.server.fastapi_app, mlflow.store.tracking.sqlalchemy_store, prefect.server.api.server"

FROM base

# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --create-home clv \
    && install -d -o clv -g clv /var/lib/clv /var/lib/mlflow /var/cache/clv
COPY --from=build /opt/clv /opt/clv
COPY deploy /etc/clv

# The installation is read-only, so compiled kernels and Prefect's own files need another place.
ENV PATH=/opt/clv/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/cache/clv/numba \
    PREFECT_HOME=/var/cache/clv/prefect \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/var/cache/clv/pages \
    DO_NOT_TRACK=true \
    GX_ANALYTICS_ENABLED=false \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_MODEL_CATALOG_URI="" \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_SERVER_ANALYTICS_ENABLED=false

USER 10001:10001
WORKDIR /var/lib/clv
# Kernels are compiled for this machine's processor. On another kind, the first run compiles them again.
RUN python -m flows.runtime.preparing
CMD ["clv", "--help"]
