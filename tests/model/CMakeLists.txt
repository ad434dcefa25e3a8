slotstore_library(test_model SOURCES model.cc PUBLIC slotstore::savegame)
