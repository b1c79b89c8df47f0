FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY migrations migrations
RUN python -m venv /opt/earmark \
    && /opt/earmark/bin/pip install --no-cache-dir --constraint constraints.txt ".[cluster]"

FROM python:3.13-slim
# For titles in pictures, in scripts beyond those of the bundled fonts.
RUN apt-get update && apt-get install --yes --no-install-recommends fonts-noto-core \
    && rm -r /var/lib/apt/lists
# Open to all, as the container may be run as any user.
RUN useradd --create-home --uid 1000 earmark && install -d -o earmark -m 1777 /data /data/audio
COPY --from=build /opt/earmark /opt/earmark
USER earmark
ENV PATH=/opt/earmark/bin:$PATH EARMARK_DATA_DIR=/data NUMBA_CACHE_DIR=/home/earmark/kernels \
    DASK_TEMPORARY_DIRECTORY=/data
# Compile the kernels now. On another kind of processor, as another user or with a read-only root,
# they compile again at the first start.
RUN EARMARK_DATA_DIR=/tmp/warm python -c \
    "import earmark.analysis.pictures; from earmark import Catalog; \
    c = Catalog.open(); c.ready(); c.close()" && rm -r /tmp/warm
VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=15m CMD ["python", "-c", \
    "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=10)"]
CMD ["earmark", "serve", "--host", "0.0.0.0"]
