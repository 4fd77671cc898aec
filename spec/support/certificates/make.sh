#!/usr/bin/env bash
# Writes the test certificates in this folder anew. They are checked in, so that the tests need no openssl.
# The keys are public: trust them nowhere else.
set -euo pipefail
cd "$(dirname "$0")"
loopback='subjectAltName=DNS:localhost,IP:127.0.0.1,IP:::1'
key() { openssl ecparam -name prime256v1 -genkey -noout -out "$1.key"; }
self_signed() { key "$1"; openssl req -x509 -new -key "$1.key" -subj "/CN=$1" -days 36500 -addext "$2" -out "$1.crt"; }
issued() {
  key "$1"
  openssl req -new -key "$1.key" -subj "/CN=$1" |
    openssl x509 -req -CA ca.crt -CAkey ca.key -set_serial "$RANDOM" -days "$3" -extfile <(echo "$2") -out "$1.crt"
}
self_signed ca 'keyUsage=keyCertSign'
self_signed self-signed "$loopback"
self_signed self-signed-other-name 'subjectAltName=DNS:other.test'
issued server "$loopback" 36500
issued other-name 'subjectAltName=DNS:other.test' 36500
issued expired "$loopback" -1
issued client 'extendedKeyUsage=clientAuth' 36500
rm ca.key
