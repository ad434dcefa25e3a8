find_package(OpenSSL REQUIRED)

slotstore_library(access
  SOURCES certificates.cc tokens.cc
  PUBLIC slotstore::engine
  PRIVATE OpenSSL::Crypto)
