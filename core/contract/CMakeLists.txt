slotstore_library(contract
  SOURCES error.cc text.cc
  PUBLIC absl::status absl::statusor absl::strings
  PRIVATE absl::cord absl::str_format)
