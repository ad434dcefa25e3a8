slotstore_library(test_model SOURCES model.cc text_batches.cc PUBLIC slotstore::hosting)
