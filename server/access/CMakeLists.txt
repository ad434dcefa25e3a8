find_package(OpenSSL REQUIRED)

slotstore_library(access
  SOURCES authenticator.cc certificates.cc player_accounts.cc player_keys.cc signing_key.cc tokens.cc
  PUBLIC slotstore::metrics slotstore::runtime
  PRIVATE OpenSSL::SSL)
