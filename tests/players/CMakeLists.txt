# What players may do and learn. tests/web has the ways by which they connect.
slotstore_test(rules SOURCES non_interference_test.cc rules_test.cc LINK slotstore::test_engine)
# No code refers to the service's descriptor, which these tests look up by name.
slotstore_test(players
  SOURCES servers_test.cc $<TARGET_OBJECTS:slotstore_service_messages>
  LINK slotstore::harness slotstore::wire)
