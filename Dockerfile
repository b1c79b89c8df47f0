FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY migrations migrations
RUN python -m venv /opt/earmark \
    && /opt/earmark/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim
RUN useradd --create-home --uid 1000 earmark && install -d -o earmark /data
COPY --from=build /opt/earmark /opt/earmark
USER earmark
ENV PATH=/opt/earmark/bin:$PATH EARMARK_DATA_DIR=/data
VOLUME /data
EXPOSE 8000
CMD ["earmark", "serve", "--host", "0.0.0.0"]
