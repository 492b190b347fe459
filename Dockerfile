FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
COPY guards/js/package.json guards/js/
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build
# Remove the development dependencies. Without --legacy-peer-deps, npm would keep the Prisma CLI,
# because it is an optional peer dependency of @prisma/client.
RUN npm prune --omit=dev --legacy-peer-deps --ignore-scripts

FROM node:24-slim
ENV NODE_ENV=production HOST=0.0.0.0 PORT=8000 DATA_DIR=/data
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/prisma/migrations prisma/migrations
COPY --from=build /app/dist dist
RUN ln -s /app/dist/src/cli/main.js /usr/local/bin/sessiond && install -d -o node -g node -m 700 /data
USER node
VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=60s --timeout=6s CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT}/health/ready`).then(({ ok }) => process.exit(ok ? 0 : 1))"]
CMD ["sessiond", "serve"]
