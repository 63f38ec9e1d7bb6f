# The team server. docs/install.md shows how to run it.
FROM denoland/deno:debian-2.9.6

# The git adapter runs this program.
RUN apt-get update \
  && apt-get install -y --no-install-recommends git \
  && rm -rf /var/lib/apt/lists/*

WORKDIR /app
COPY deno.json deno.lock config.schema.json main.ts mod.ts platform.ts ./
COPY adapters adapters
COPY deps deps
COPY lib lib
COPY sandbox sandbox
COPY src src

# Every adapter's packages, so that the container downloads nothing when it runs.
# The lockfile stays writable, because a config's own imports are added to it.
RUN deno cache main.ts deps/*.ts deps/libraries/*.ts \
  && mkdir /project /state /cache \
  && chown -R deno:deno /project /state /cache "$DENO_DIR" \
  && chown deno:deno . deno.lock

ENV CMX_STATE_DIR=/state CMX_CACHE_DIR=/cache
USER deno
WORKDIR /project
EXPOSE 3100
ENTRYPOINT ["/tini", "--", "deno", "run", "-A", "--quiet", "--config", "/app/deno.json", "/app/main.ts"]
CMD ["start", "--http", "--host", "0.0.0.0"]
