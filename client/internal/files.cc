#include "slotstore/client/internal/files.h"

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <system_error>
#include <utility>

#include <absl/random/random.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

namespace fs = std::filesystem;

absl::Status Failed(std::string_view action, const std::string& path,
                    std::error_code error = {errno, std::generic_category()}) {
  return Error(Reason::kIoError, "cannot ", action, " ", DescribeFile(path), ": ", error.message());
}

}  // namespace

std::string DescribeFile(const std::string& path) {
  return path == "-" ? "standard input" : Quote(path);
}

absl::StatusOr<std::unique_ptr<InputFile>> InputFile::Open(const std::string& path) {
  if (path.empty()) return Error(Reason::kIoError, "cannot read a file: its path is empty");
  const fs::path native = PathFromUtf8(path);
  FilePtr file = path == "-" ? BinaryStandardInput() : OpenForReading(native);
  if (!file) return Failed("read", path);
  std::unique_ptr<InputFile> input(new InputFile(path, std::move(file)));
  input->size_ = RegularFileBytes(input->file_.get());
  return input;
}

std::unique_ptr<InputFile> InputFile::FromBytes(const std::string& path, std::string bytes) {
  std::unique_ptr<InputFile> input(new InputFile(path, FilePtr(nullptr, nullptr)));
  input->size_ = bytes.size();
  input->bytes_ = std::move(bytes);
  return input;
}

absl::StatusOr<std::string> InputFile::Next() {
  constexpr size_t kPieceBytes = 256 * limits::kKiB;
  std::string bytes;
  if (file_) {
    bytes.resize(kPieceBytes);
    bytes.resize(std::fread(bytes.data(), 1, bytes.size(), file_.get()));
    if (std::ferror(file_.get()) != 0) return Failed("read", path_);
  } else {
    bytes = bytes_.substr(offset_, kPieceBytes);
  }
  offset_ += bytes.size();
  return bytes;
}

absl::Status InputFile::Rewind() {
  if (std::exchange(offset_, 0) == 0 || !file_ || std::fseek(file_.get(), 0, SEEK_SET) == 0)
    return absl::OkStatus();
  return Failed("read again from the start of", path_);
}

absl::Status ReplacementFile::Restart() {
  Discard();
  if (path_.empty()) return Error(Reason::kIoError, "cannot write a file: its path is empty");
  std::error_code error;
  const fs::path given = PathFromUtf8(path_);
  if (given.empty())
    return Failed("write", path_, std::make_error_code(std::errc::illegal_byte_sequence));
  target_ = fs::weakly_canonical(fs::absolute(given, error), error);
  std::error_code missing;
  const fs::file_status old = fs::status(given, missing);
  if (error || (fs::exists(old) && !fs::is_regular_file(old))) {
    return Error(Reason::kIoError, "cannot replace ", Quote(path_), ": ",
                 error ? error.message() : "it is not a regular file");
  }
  fs::path name = target_;
  name += Concat(".", absl::Hex(absl::BitGen()() % 0xFFFFFFFF), ".unfinished");
  file_ = CreateNewFile(name);
  if (!file_) return Failed("write", path_);
  unfinished_ = std::move(name);
  CopyPermissions(given, file_.get());
  return absl::OkStatus();
}

absl::Status ReplacementFile::Append(std::string_view bytes) {
  return std::fwrite(bytes.data(), 1, bytes.size(), file_.get()) == bytes.size()
             ? absl::OkStatus()
             : Failed("write", path_);
}

absl::Status ReplacementFile::Commit() {
  if (const std::error_code error = SyncFile(file_.get())) return Failed("write", path_, error);
  file_.reset();
  if (const std::error_code error = RenameOver(unfinished_, target_))
    return Failed("replace", path_, error);
  unfinished_.clear();
  if (const std::error_code error = SyncFolder(target_.parent_path()))
    return Failed("sync the folder of", path_, error);
  return absl::OkStatus();
}

void ReplacementFile::Discard() {
  file_.reset();
  std::error_code ignored;
  if (!unfinished_.empty()) fs::remove(std::exchange(unfinished_, {}), ignored);
}

}  // namespace slotstore::internal
