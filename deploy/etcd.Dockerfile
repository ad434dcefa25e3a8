# Debian's etcd, which is the one that the tests run against.
FROM debian:12-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends etcd-client etcd-server \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -m 0700 -o etcd -g etcd /data
USER etcd
VOLUME /data
ENTRYPOINT ["etcd"]
