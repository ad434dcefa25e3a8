FROM debian:12-slim AS build
COPY . /src
RUN /src/dev build

FROM debian:12-slim
COPY deploy/packages/run.txt /tmp/packages.txt
RUN apt-get update \
    && grep -v '^#' /tmp/packages.txt | xargs apt-get install -y --no-install-recommends \
    && rm -rf /var/lib/apt/lists/* /tmp/packages.txt \
    && useradd --system slotstore \
    && install -d -o slotstore /data
COPY --from=build /src/build/bin/slotstored /src/build/bin/slotctl /usr/local/bin/
USER slotstore
VOLUME /data
EXPOSE 7411 7412
HEALTHCHECK --interval=10s CMD ["slotctl", "--timeout", "2", "world", "list"]
ENTRYPOINT ["slotstored", "--data-dir", "/data", "--listen", "0.0.0.0:7411", "--metrics-listen", "0.0.0.0:7412"]
