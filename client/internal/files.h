// The user's files, by paths in UTF-8. Errors are IO_ERROR, and name the path and the system's
// reason.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/platform/file_system.h"

namespace slotstore::internal {

// For messages: the quoted path, or "standard input" for "-".
std::string DescribeFile(const std::string& path);

// A file, or with "-" standard input, read in pieces.
class InputFile {
 public:
  static absl::StatusOr<std::unique_ptr<InputFile>> Open(const std::string& path);
  // One that holds `bytes`, and goes by `path` in messages.
  static std::unique_ptr<InputFile> FromBytes(const std::string& path, std::string bytes);

  // Empty at the end.
  absl::StatusOr<std::string> Next();
  // Fails for a pipe that has been read from.
  absl::Status Rewind();
  uint64_t offset() const { return offset_; }
  // 0 if it is not known.
  uint64_t size() const { return size_; }

 private:
  InputFile(std::string path, FilePtr file) : path_(std::move(path)), file_(std::move(file)) {}

  std::string path_;
  FilePtr file_;
  std::string bytes_;  // the content, if there is no `file_`
  uint64_t offset_ = 0;
  uint64_t size_ = 0;
};

// New content for a path. Until Commit it is a file beside it, so whatever happens the path holds
// either all of the old content or all of the new. A link is followed, and its target replaced.
class ReplacementFile {
 public:
  explicit ReplacementFile(std::string path) : path_(std::move(path)) {}
  ReplacementFile(const ReplacementFile&) = delete;
  ~ReplacementFile() { Discard(); }

  // Begins, or begins again, with nothing.
  absl::Status Restart();
  absl::Status Append(std::string_view bytes);
  absl::Status Commit();

 private:
  void Discard();

  std::string path_;
  std::filesystem::path target_;
  std::filesystem::path unfinished_;
  FilePtr file_{nullptr, nullptr};
};

}  // namespace slotstore::internal
