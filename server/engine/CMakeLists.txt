find_package(spdlog CONFIG REQUIRED)

slotstore_library(engine
  SOURCES audience.cc checkpoint.cc commit.cc cursor.cc engine.cc frames.cc hosted_world.cc image.cc
    journal.cc lag.cc leases.cc lineage.cc load_log.cc log_writer.cc maintenance.cc reaper.cc
    receipts.cc repair.cc roster.cc state.cc watch.cc world_queues.cc
  PUBLIC slotstore::runtime slotstore::savegame slotstore::storage slotstore::metrics spdlog::spdlog)
