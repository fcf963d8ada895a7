FROM python:3.11-slim AS build
WORKDIR /src
RUN python -m venv /opt/lundberg
COPY requirements.txt ./
RUN /opt/lundberg/bin/pip install --require-hashes --only-binary :all: -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY app app
COPY examples examples
RUN /opt/lundberg/bin/pip install --no-deps . && /opt/lundberg/bin/pip check

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home --home-dir /var/lib/lundberg --shell /usr/sbin/nologin lundberg \
    && install -d -o lundberg -g lundberg -m 700 /var/lib/lundberg /var/cache/lundberg
COPY --from=build /opt/lundberg /opt/lundberg
# Kernels are compiled for the processor they run on, at first use, into a cache the user can write.
ENV PATH=/opt/lundberg/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/lundberg/numba \
    MPLCONFIGDIR=/var/cache/lundberg/matplotlib \
    LUNDBERG_DATA_DIR=/var/lib/lundberg \
    LUNDBERG_HOST=0.0.0.0 \
    LUNDBERG_PORT=8000
USER 10001
WORKDIR /var/lib/lundberg
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client, os, sys; api = http.client.HTTPConnection('127.0.0.1', int(os.environ['LUNDBERG_PORT']), timeout=4); api.request('GET', '/health'); sys.exit(api.getresponse().status != 200)"]
CMD ["lundberg", "serve"]
