# No code refers to the service's descriptor, which these tests look up by name.
slotstore_test(promises
  SOURCES every_method_test.cc trouble_test.cc $<TARGET_OBJECTS:slotstore_service_messages>
  LINK slotstore::harness slotstore::wire)
