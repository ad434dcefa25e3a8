#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "slotstore/server/storage/directory.h"

namespace slotstore::test {

// A directory in memory that keeps only what POSIX promises. For one thread at a time.
class SimulatedDisk final : public internal::Directory {
 public:
  explicit SimulatedDisk(uint32_t seed = 1) : random_(seed) {}

  // Faults, each counted in writes, syncs and changes to the directory from now.
  // The power goes during that operation: it and all after it fail.
  void LosePowerIn(int operations) { power_left_ = operations; }
  // That one operation fails. A write stops part of the way; a sync loses what it was to keep,
  // either at once or, as Linux does, only at the next power cut.
  void FailOnceIn(int operations) { failure_in_ = operations; }
  // From now on a file's Sync reports success and does nothing, as if the call had been left out.
  void SkipSyncs() { skip_syncs_ = true; }

  bool powered() const { return power_left_ != 0; }
  // After a power cut: each unsynced sector and each unsynced change to the directory is kept or
  // not, at random. The faults are cleared.
  void Reboot();
  // After only the process died: everything that it wrote is still there, and still unsynced.
  void ClearFaults();

  std::map<std::string, std::string> Files() const;
  // Replaces all files, durably.
  void SetFiles(const std::map<std::string, std::string>& files);

  absl::StatusOr<std::vector<std::string>> List() override;
  absl::StatusOr<std::unique_ptr<internal::File>> Open(const std::string& name, Mode mode) override;
  absl::Status Rename(const std::string& from, const std::string& to) override;
  absl::Status Remove(const std::string& name) override;
  absl::Status Sync() override;
  std::string PathOf(std::string_view name) const override { return "disk/" + std::string(name); }

 private:
  class SimulatedFile;
  struct Content {
    std::string visible;
    std::string durable;
    // Bytes that a failed sync left in the cache, and that no later sync stores unless they are
    // written again.
    size_t unsaved_from = 0;
    size_t unsaved_to = 0;
  };
  using Names = std::map<std::string, std::shared_ptr<Content>>;

  absl::Status Operate();
  void Change(const Names& changes);
  void Tear(Content& content);
  void FailSync(Content& content);
  static std::string WithoutUnsaved(const Content& content);

  std::mt19937 random_;
  Names visible_;
  Names durable_;
  std::vector<Names> unsynced_changes_;  // null content removes the name
  int power_left_ = -1;
  int failure_in_ = -1;
  bool skip_syncs_ = false;
};

}  // namespace slotstore::test
