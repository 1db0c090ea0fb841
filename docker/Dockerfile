# Build from the project's root: docker build -f docker/Dockerfile -t clv-pipeline .
FROM python:3.11.13-slim-bookworm AS build

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
COPY pyproject.toml requirements.txt README.md ./
COPY clvmodels clvmodels
COPY validation validation
COPY flows flows
# As constraints, the pins fix every version without bringing in the tools for development.
RUN python -m venv /opt/clv \
    && /opt/clv/bin/pip install --constraint requirements.txt ".[postgres,s3]"

FROM python:3.11.13-slim-bookworm

# LightGBM needs OpenMP. Debian keeps only its latest version, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*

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
CMD ["clv", "--help"]
