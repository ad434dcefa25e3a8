# The manual: its generated page is current, and its links lead somewhere.
add_test(NAME Docs.CommandReferenceMatchesHelp
  COMMAND /usr/bin/python3 ${CMAKE_CURRENT_SOURCE_DIR}/commands.py --check ${PROJECT_BINARY_DIR}/bin)
add_test(NAME Docs.LinksLeadToFilesAndHeadings
  COMMAND /usr/bin/python3 ${CMAKE_CURRENT_SOURCE_DIR}/links.py)
set_tests_properties(Docs.CommandReferenceMatchesHelp Docs.LinksLeadToFilesAndHeadings
  PROPERTIES TIMEOUT 300)
