# Files, flags and standard input, as people really give them.
slotstore_test(input
  SOURCES command_line_test.cc large_values_test.cc spreadsheets_test.cc text_files_test.cc
    token_file_test.cc
  LINK slotstore::harness)
