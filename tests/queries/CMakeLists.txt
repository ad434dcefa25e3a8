# Queries, indexes, guards and events, through the real programs.
slotstore_test(queries SOURCES command_line_test.cc library_test.cc servers_test.cc LINK slotstore::harness)
