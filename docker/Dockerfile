# From the top of a clone: docker build --file docker/Dockerfile --tag freshet .
# The full image has a C compiler, for the native kernels.
FROM node:24 AS build
WORKDIR /opt/freshet
COPY package.json package-lock.json ./
# Native parts come prebuilt as packages, so no install script needs to run.
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && node docker/assemble.js /opt/image

FROM node:24-slim
COPY --from=build /opt/image /opt/freshet
# Job modules anywhere find the package in /node_modules.
RUN ln -s /opt/freshet/dist/app/cli/main.js /usr/local/bin/freshet \
  && mkdir /node_modules /data && ln -s /opt/freshet /node_modules/freshet && chown node:node /data
USER node
WORKDIR /data
VOLUME /data
ENTRYPOINT ["freshet"]
CMD ["--help"]
