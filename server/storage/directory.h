// The one way to the disk, so that tests can make it lose power, tear writes or fill up.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

namespace slotstore::internal {

// An error has this detail if trying again will not help: the bytes are gone from the disk.
inline constexpr std::string_view kLostDetail = "lost";

// Errors are IO_ERROR, and name the path and the system's reason.
class File {
 public:
  virtual ~File() = default;

  virtual absl::Status Append(std::string_view bytes) = 0;
  // Replaces bytes that the file has. It was opened with kOverwrite.
  virtual absl::Status Overwrite(uint64_t offset, std::string_view bytes) = 0;
  virtual absl::Status Truncate(uint64_t size) = 0;
  // Until this succeeds, a crash may keep any part of what was written or truncated, or none.
  // If it fails, those bytes may stay readable and yet never reach the disk, whatever later syncs
  // say.
  virtual absl::Status Sync() = 0;
  // Reads `size` bytes, or fewer at the end of the file, and returns how many.
  virtual absl::StatusOr<size_t> ReadAt(uint64_t offset, char* out, size_t size) = 0;
  virtual absl::StatusOr<uint64_t> Size() = 0;
  // What errors call the file from now on.
  virtual void NoteRenamed(const std::string& /*name*/) {}
};

// One flat folder. It may be used from several threads, and a File from one at a time.
class Directory {
 public:
  enum class Mode { kRead, kAppend, kCreateEmpty, kOverwrite };

  virtual ~Directory() = default;

  virtual absl::StatusOr<std::vector<std::string>> List() = 0;
  virtual absl::StatusOr<std::unique_ptr<File>> Open(const std::string& name, Mode mode) = 0;
  virtual absl::Status Rename(const std::string& from, const std::string& to) = 0;
  virtual absl::Status Remove(const std::string& name) = 0;
  // Until this succeeds, a crash may undo any creation, rename or removal.
  virtual absl::Status Sync() = 0;
  // For messages. An empty name gives the folder's own path.
  virtual std::string PathOf(std::string_view name) const = 0;

  // When the disk has no room for a write, the directory calls this, and tries again if it returns
  // true. Set it while no other thread uses the directory.
  std::function<bool()> make_room;
};

enum class DirectoryAccess { kInspect, kOwn };

// A real folder, locked for as long as the object lives. kOwn creates it if need be, and excludes
// every other process; kInspect excludes only an owner.
absl::StatusOr<std::unique_ptr<Directory>> OpenDirectory(const std::string& path,
                                                         DirectoryAccess access);

}  // namespace slotstore::internal
