# docker build -t tieline .
# docker run -p 8000:8000 -v tieline:/data -e TIELINE_FIRST_KEY=... tieline

# The full image has a compiler, which pymetis needs on ARM.
FROM python:3.11 AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY app app
COPY dispatch dispatch
COPY migrations migrations
RUN python -m venv /opt/tieline \
    && /opt/tieline/bin/pip install --quiet --no-cache-dir --constraint constraints.txt ".[areas,postgres]"

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data --shell /usr/sbin/nologin tieline \
    && install --directory --owner tieline --group tieline /data
COPY --from=build /opt/tieline /opt/tieline
ENV PATH=/opt/tieline/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    TIELINE_HOST=0.0.0.0 \
    TIELINE_PORT=8000 \
    TIELINE_DATABASE=sqlite:////data/tieline.db
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s CMD ["python", "-c", "import http.client, os; \
link = http.client.HTTPConnection('127.0.0.1', int(os.environ['TIELINE_PORT']), timeout=8); \
link.request('GET', '/readyz'); raise SystemExit(link.getresponse().status != 200)"]
ENTRYPOINT ["tieline"]
CMD ["serve"]
