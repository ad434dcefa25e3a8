slotstore_library(test_support
  SOURCES files.cc resident.cc
  PUBLIC slotstore::contract GTest::gmock)
target_compile_definitions(slotstore_test_support PUBLIC FIXTURES="${PROJECT_SOURCE_DIR}/tests/fixtures")
# Without this, libc++ before version 20 hides std::jthread, which the tests use.
target_compile_definitions(slotstore_test_support PUBLIC _LIBCPP_ENABLE_EXPERIMENTAL)

if(NOT SLOTSTORE_CORE_ONLY)
  find_package(OpenSSL REQUIRED)
  slotstore_library(test_player_token SOURCES player_token.cc PRIVATE absl::strings OpenSSL::Crypto)
endif()
