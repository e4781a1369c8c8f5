#!/bin/sh
# Runs a hopledger command, with a key that was made on the first start and not shipped.
set -eu
umask 077

# Beyond loopback the service wants a key. Whoever names a settings file brings their own.
if [ "${1:-}" = serve ] && [ -z "${HOPLEDGER_CONFIG:-}" ]; then
  settings=$STATE_DIRECTORY/settings.yaml
  key=$STATE_DIRECTORY/api-key
  if [ ! -e "$settings" ]; then
    rm -f "$settings.draft"
    hopledger key --name first --scopes ingest,billing,location,admin \
      --config "$settings.draft" >"$key"
    mv "$settings.draft" "$settings"
    echo "The first API key is in $key" >&2
  fi
  export HOPLEDGER_CONFIG="$settings"
fi

exec hopledger "$@"
