FROM debian:12-slim AS build
COPY . /src
# With Node there, the build puts the explorer inside the server. The image must not go without it.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates nodejs npm \
    && rm -rf /src/client/explorer/dist \
    && /src/dev build \
    && test -f /src/client/explorer/dist/index.html

FROM debian:12-slim
COPY deploy/packages/run.txt /tmp/packages.txt
RUN apt-get update \
    && grep -v '^#' /tmp/packages.txt | xargs apt-get install -y --no-install-recommends \
    && rm -rf /var/lib/apt/lists/* /tmp/packages.txt \
    && groupadd --gid 10001 slotstore \
    && useradd --uid 10001 --gid 10001 --shell /usr/sbin/nologin slotstore \
    && install -d -m 0750 -o slotstore -g slotstore /data
COPY --from=build /src/build/bin/slotstored /src/build/bin/slotctl /usr/local/bin/
# By number, so that an orchestrator can tell that it is not root.
USER 10001:10001
VOLUME /data
# The last is for --web-listen 0.0.0.0:7413.
EXPOSE 7411 7412 7413
# The check has a port of its own, so that it needs no certificate when the server has TLS.
ENV SLOTSTORED_HEALTH_LISTEN=127.0.0.1:7414
HEALTHCHECK --interval=10s --start-period=5m CMD ["env", "-i", "/usr/local/bin/slotctl", "--server", "127.0.0.1:7414", "health"]
# It starts only if given --token-file, --tls-client-ca or --allow-unauthenticated.
ENTRYPOINT ["slotstored", "--data-dir", "/data", "--listen", "0.0.0.0:7411", "--metrics-listen", "0.0.0.0:7412"]
