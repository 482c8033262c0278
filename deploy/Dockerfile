# From the repository's root: docker build -f deploy/Dockerfile -t pgnear .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /pgnear ./cmd/pgnear

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /pgnear /pgnear
USER 65532:65532
ENV PGNEAR_LISTEN=:6432 PGNEAR_HTTP=:6480
EXPOSE 6432 6480
ENTRYPOINT ["/pgnear"]
CMD ["serve"]
