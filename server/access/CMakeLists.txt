find_package(OpenSSL REQUIRED)

slotstore_library(access
  SOURCES certificates.cc tokens.cc
  PUBLIC slotstore::threads slotstore::world
  PRIVATE OpenSSL::Crypto)
