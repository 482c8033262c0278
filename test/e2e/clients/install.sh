#!/usr/bin/env bash
# Installs the real clients that the tests in this directory run.
set -euo pipefail
cd "$(dirname "$0")"

packages=(python3-psycopg2 python3-psycopg python3-asyncpg python3-django python3-geoalchemy2 python3-gdal libpostgresql-jdbc-java)
# A JDK or Node.js from elsewhere will do, and Debian's might conflict with it.
command -v javac >/dev/null || packages+=(default-jdk-headless)
command -v npm >/dev/null || packages+=(nodejs npm)
../../../scripts/apt-install "${packages[@]}"

cd testdata
npm ls pg >/dev/null 2>&1 || npm install --no-package-lock --no-audit --no-fund --ignore-scripts
