# For the npm package, which holds the bundle and no source. The build runs in dist/oci.
FROM fnproject/node:24
WORKDIR /function
COPY func.cjs THIRD-PARTY-NOTICES.txt ./
# The function runs as the user fn, who owns none of this.
RUN chmod -R a+rX .
ENTRYPOINT ["node", "--max-semi-space-size=2", "--no-maglev", "--heap-growing-percent=30", "func.cjs"]
