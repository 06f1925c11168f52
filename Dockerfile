FROM fnproject/node:24-dev AS build
WORKDIR /build
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY esbuild.config.mjs tsconfig.json ./
COPY build build
COPY shared shared
COPY functions functions
RUN node esbuild.config.mjs oci && chmod -R a+rX dist

FROM fnproject/node:24
WORKDIR /function
COPY --from=build /build/dist/oci ./
# A small young generation, one compiler fewer and early collection keep the process within the smallest function size.
ENTRYPOINT ["node", "--max-semi-space-size=2", "--no-maglev", "--heap-growing-percent=30", "func.cjs"]
