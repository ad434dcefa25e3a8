slotstore_library(contract
  SOURCES command_line.cc error.cc saved_text.cc security.cc text.cc
  PUBLIC absl::function_ref absl::status absl::statusor absl::strings
  PRIVATE slotstore::platform absl::cord absl::str_format)
