slotstore_library(contract
  SOURCES command_line.cc error.cc saved_text.cc security.cc text.cc
  PUBLIC absl::function_ref absl::status absl::statusor absl::strings
  PRIVATE slotstore::platform absl::cord absl::str_format)

# Apart from the rest, so that a game which embeds the core does not need Abseil's time zones.
if(SLOTSTORE_PROGRAMS)
  slotstore_library(time_text SOURCES time_text.cc PUBLIC slotstore::contract PRIVATE absl::time)
endif()
