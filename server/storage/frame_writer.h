#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/internal/journal.pb.h"
#include "slotstore/server/storage/directory.h"
#include "slotstore/server/storage/format.h"

namespace slotstore::internal {

// Appends checksummed frames to a file.
class FrameWriter {
 public:
  static absl::StatusOr<FrameWriter> Create(Directory& directory, const std::string& name,
                                            FileKind kind, uint64_t salt);
  // Goes on with a file whose first `intact_bytes` are whole frames. The rest is cut off, and
  // what lies beyond `synced_bytes` is written anew.
  static absl::StatusOr<FrameWriter> Resume(Directory& directory, const std::string& name,
                                            uint64_t salt, uint64_t synced_bytes,
                                            uint64_t intact_bytes);

  // Frames wait in a buffer until Flush or Sync.
  void Add(const Record& record);
  void Add(FrameKind kind, std::string_view payload = {});
  absl::Status Flush();
  absl::Status Sync();
  // For a large file that is written in the background: flushes or syncs once enough has gathered.
  absl::Status WriteIfDue();
  // After a failure: tries to take back everything past `size`.
  void CutBack(uint64_t size);

  File& file() { return *file_; }
  uint64_t size() const { return written_bytes_ + buffer_.size(); }
  size_t buffered_bytes() const { return buffer_.size(); }
  uint64_t unsynced_bytes() const { return size() - synced_bytes_; }

 private:
  FrameWriter(std::unique_ptr<File> file, uint64_t salt, uint64_t size)
      : file_(std::move(file)), salt_(salt), written_bytes_(size), synced_bytes_(size) {}
  size_t BeginFrame();
  void EndFrame(size_t start, FrameKind kind);

  std::unique_ptr<File> file_;
  uint64_t salt_;
  uint64_t written_bytes_;
  uint64_t synced_bytes_;
  std::string buffer_;
};

}  // namespace slotstore::internal
