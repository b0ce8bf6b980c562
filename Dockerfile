# The image holds one static binary and needs no other image. Build that binary first:
#
#   CGO_ENABLED=0 GOOS=linux go build -o quorate ./cmd/quorate
#   docker build -t quorate .

# There is no shell to make a directory with, so an empty one is copied, for its owner's sake.
FROM scratch AS base
WORKDIR /empty

FROM base
COPY --from=base --chown=65532:65532 /empty /data
COPY --from=base --chown=65532:65532 /empty /tmp
COPY quorate /usr/local/bin/quorate
USER 65532:65532
WORKDIR /data
VOLUME /data

# Beyond loopback the node also needs QUORATE_TLS_DIR, or QUORATE_INSECURE.
ENV QUORATE_DATA_DIR=/data QUORATE_LISTEN=0.0.0.0:7400
EXPOSE 7400 7401 7402
HEALTHCHECK --interval=5s --timeout=6s --start-period=60s CMD ["/usr/local/bin/quorate", "health"]
ENTRYPOINT ["/usr/local/bin/quorate"]
CMD ["serve"]
