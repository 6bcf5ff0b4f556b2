FROM node:26-slim AS build
# For the native launcher, which needs the kernel's headers and no C library.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends gcc linux-libc-dev \
  && rm -rf /var/lib/apt/lists/*
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --include=dev --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm run build
RUN npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:26-slim
# tini reaps what a killed plugin leaves behind; tree-kill needs the ps of procps.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends procps tini \
  && rm -rf /var/lib/apt/lists/*
RUN install -d -m 700 -o 1000 -g 1000 /data
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY package.json LICENSE ./
COPY plugins plugins
ENV NODE_ENV=production \
  BULKHEAD_DATA=/data \
  BULKHEAD_HOST=0.0.0.0 \
  BULKHEAD_PORT=8080 \
  BULKHEAD_ADMIN_HOST=0.0.0.0 \
  BULKHEAD_ADMIN_PORT=8081
# The base image's "node" user, by number so that an orchestrator can tell that it is not root.
USER 1000:1000
VOLUME /data
EXPOSE 8080 8081
HEALTHCHECK --interval=15s --timeout=5s --start-period=15s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:' + process.env.BULKHEAD_ADMIN_PORT + '/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]
ENTRYPOINT ["tini", "--", "node", "/app/dist/bin.js"]
CMD ["serve"]
