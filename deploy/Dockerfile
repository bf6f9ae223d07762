# Build from the top of the repository: docker build -f deploy/Dockerfile -t tailwatch .
FROM python:3.11.13-slim-bookworm

# numba keys its cache by CPU model. Compiled for a generic one, the kernels built here
# also load on the machine that runs the image.
ENV NUMBA_CPU_NAME=generic \
    NUMBA_CPU_FEATURES="" \
    TAILWATCH_CACHE_DIR=/var/cache/tailwatch \
    PYTHONUNBUFFERED=1

RUN useradd --uid 10001 --create-home tailwatch \
    && install --directory --owner tailwatch /var/cache/tailwatch

COPY pyproject.toml README.md LICENSE /usr/src/tailwatch/
COPY src /usr/src/tailwatch/src
RUN pip install --no-cache-dir '/usr/src/tailwatch[console,registry]'

USER 10001
WORKDIR /home/tailwatch
RUN python -c "from tailwatch.service.app import compile_all; compile_all()"

EXPOSE 9480
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as web; web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:9480/healthz')"]
ENTRYPOINT ["tailwatch"]
CMD ["serve", "--host", "0.0.0.0"]
