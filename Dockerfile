ARG BASE=docker.io/library/debian:12-slim

FROM ${BASE} AS python
# Debian drops a package's old version with each security update, so the release is the pin.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3 \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb
# Kernels compiled for the build machine's own CPU would be compiled again on any other.
ENV NUMBA_CPU_NAME=generic


FROM python AS build
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-venv \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /src
ENV UV_PROJECT_ENVIRONMENT=/opt/tubeflow UV_PYTHON=/usr/bin/python3 UV_COMPILE_BYTECODE=1 UV_NO_CACHE=1

# Behind a proxy with its own authority, build with: --secret id=ca-bundle,src=FILE
COPY scripts/uv-requirements.txt pyproject.toml uv.lock ./
RUN --mount=type=secret,id=ca-bundle \
    if [ -s /run/secrets/ca-bundle ]; then export SSL_CERT_FILE=/run/secrets/ca-bundle PIP_CERT=/run/secrets/ca-bundle; fi \
    && python3 -m venv /tools \
    && /tools/bin/pip install --no-cache-dir --requirement uv-requirements.txt \
    && /tools/bin/uv sync --frozen --no-dev --no-install-project

COPY README.md LICENSE ./
COPY agent agent
COPY tubeflow tubeflow
RUN --mount=type=secret,id=ca-bundle \
    if [ -s /run/secrets/ca-bundle ]; then export SSL_CERT_FILE=/run/secrets/ca-bundle; fi \
    && /tools/bin/uv sync --frozen --no-dev --no-editable \
    && /opt/tubeflow/bin/tubeflow compile \
    && chmod -R a+rX /opt/tubeflow


FROM python
LABEL org.opencontainers.image.title="tubeflow" \
      org.opencontainers.image.description="A scheduler for steel-tube finishing lines" \
      org.opencontainers.image.licenses="MIT"
RUN groupadd --gid 10001 tubeflow \
    && useradd --no-log-init --uid 10001 --gid 10001 --home-dir /var/lib/tubeflow --shell /usr/sbin/nologin tubeflow \
    && install -d -o tubeflow -g tubeflow /var/lib/tubeflow
COPY --from=build /opt/tubeflow /opt/tubeflow
COPY --chmod=755 deploy/healthcheck.py /usr/local/bin/tubeflow-healthcheck

ENV PATH=/opt/tubeflow/bin:/usr/local/bin:/usr/bin:/bin \
    STATE_DIRECTORY=/var/lib/tubeflow \
    TUBEFLOW_HTTP__HOST=0.0.0.0 \
    TUBEFLOW_HTTP__PORT=9464
USER 10001:10001
WORKDIR /var/lib/tubeflow
VOLUME /var/lib/tubeflow
EXPOSE 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["tubeflow-healthcheck"]
ENTRYPOINT ["tubeflow"]
CMD ["run", "--config", "/etc/tubeflow/line.toml"]
