#include "slotstore/server/engine/engine.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {

absl::StatusOr<std::unique_ptr<Engine>> Engine::Open(EngineOptions options, Directory* directory,
                                                     Metrics& metrics, Runtime& runtime) {
  std::shared_ptr<WorldFiles> files;
  if (directory != nullptr) {
    SLOTSTORE_ASSIGN_OR_RETURN(files, WorldFiles::Open(*directory));
  }
  std::unique_ptr<Engine> engine(
      new Engine(std::move(options), std::move(files), metrics, runtime));
  DirectoryScan scan;
  if (directory != nullptr) {
    SLOTSTORE_ASSIGN_OR_RETURN(scan, engine->Recover(*directory));
  }
  SLOTSTORE_RETURN_IF_ERROR(engine->transitions_.Start(scan));
  return engine;
}

Engine::~Engine() { journal_.Stop(); }

absl::StatusOr<DirectoryScan> Engine::Recover(Directory& directory) {
  const auto start = std::chrono::steady_clock::now();
  DirectoryScan scan = ScanDirectory(directory, [&](Record record) {
    SLOTSTORE_RETURN_IF_ERROR(catalog_.Restore(*state(), record));
    if (record.position() != 0) journal_.Restore(std::move(record));
    return absl::OkStatus();
  });
  scan.problem.Update(world_files_->CheckNoneIsMissing());
  // Worlds may have been put to sleep along the way.
  if (!scan.problem.ok()) world_files_->RemoveNewFiles();
  SLOTSTORE_ASSIGN_OR_RETURN(std::unique_ptr<DataDirectory> data,
                             DataDirectory::Open(
                                 directory, world_files_, scan, options_.log_bytes / 2,
                                 [this] { return runtime_.NewId(); }, options_.retention));
  if (data->discarded_history_bytes() > 0) {
    Log(LogLevel::kWarning, "removed {} bytes of kept history, since there is no --keep-history",
        data->discarded_history_bytes());
  }
  if (scan.torn_bytes > 0) {
    const StoredFile& last = scan.segments.back();
    Log(LogLevel::kWarning, "cut a torn tail of {} bytes from {} at offset {}", scan.torn_bytes,
        directory.PathOf(last.name.With(FileName::kLog)), last.bytes);
  }
  if (scan.position > 0) {
    Log(LogLevel::kInfo, "recovered {} worlds up to record {} in {:.3f} s", state()->world_count(),
        scan.position, SecondsSince(start));
  }
  journal_.Reset(scan.position, data.get());
  log_writer_.Open(std::move(data));
  return scan;
}

void Engine::Stop() {
  journal_.RefuseAppends();
  log_writer_.Flush();
  journal_.Stop();
  state()->WakeAllReaders();
}

}  // namespace slotstore::internal
