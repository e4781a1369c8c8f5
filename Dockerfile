FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY . .
# The optional packages are the embedded Postgres, which only `hopledger local` runs.
RUN npm run build && npm prune --omit=dev --omit=optional --ignore-scripts

FROM node:22-bookworm-slim
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY docker/entrypoint.sh /usr/local/bin/entrypoint.sh
RUN ln -s /app/dist/src/cli/main.js /usr/local/bin/hopledger \
  && install -d -o node -g node -m 700 /var/lib/hopledger

USER node
ENV NODE_ENV=production HOST=0.0.0.0 PORT=3000 STATE_DIRECTORY=/var/lib/hopledger
VOLUME /var/lib/hopledger
EXPOSE 3000
# Not /readyz: some engines restart what is unhealthy, and a restart mends no outage.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT}/healthz`).then((r) => process.exit(r.ok ? 0 : 1))"]
ENTRYPOINT ["entrypoint.sh"]
CMD ["serve"]
