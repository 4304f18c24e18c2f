# From the repository's root: docker build -f deploy/Dockerfile -t manyfront .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/manyfront && /opt/manyfront/bin/pip install --no-cache-dir /source

FROM python:3.11-slim
COPY --from=build /opt/manyfront /opt/manyfront
RUN useradd --uid 10001 --user-group --home-dir /data manyfront \
    && install -d -o manyfront -g manyfront /data
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
# Without MANYFRONT_REDIS, the embedded store keeps its files here.
WORKDIR /data
VOLUME /data
ENV PATH=/opt/manyfront/bin:$PATH
ENV MANYFRONT_LISTEN=0.0.0.0:7821
ENV MANYFRONT_HTTP=0.0.0.0:7822
ENV MANYFRONT_LOG_FORMAT=json
EXPOSE 7821 7822
ENTRYPOINT ["manyfront"]
CMD ["serve"]
