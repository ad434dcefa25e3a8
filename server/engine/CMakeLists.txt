find_package(spdlog CONFIG REQUIRED)

slotstore_library(engine
  SOURCES audience.cc checkpoint.cc cursor.cc engine.cc executor.cc frames.cc hosted_world.cc image.cc
    journal.cc leases.cc lineage.cc load_log.cc log_writer.cc maintenance.cc reaper.cc receipts.cc
    repair.cc requests.cc roster.cc state.cc strand.cc transfers.cc watch.cc
  PUBLIC slotstore::savegame slotstore::storage slotstore::metrics absl::any_invocable spdlog::spdlog
  PRIVATE absl::random_random)
