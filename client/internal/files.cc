#include "slotstore/client/internal/files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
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

absl::Status Failed(std::string_view action, const std::string& path) {
  const int number = errno;
  return Error(Reason::kIoError, "cannot ", action, " ", DescribeFile(path), ": ",
               std::generic_category().message(number));
}

}  // namespace

std::string DescribeFile(const std::string& path) {
  return path == "-" ? "standard input" : Quote(path);
}

absl::StatusOr<std::unique_ptr<InputFile>> InputFile::Open(const std::string& path) {
  if (path.empty()) return Error(Reason::kIoError, "cannot read a file: its path is empty");
  FilePtr file = path == "-" ? FilePtr(stdin, [](FILE*) { return 0; })
                             : FilePtr(std::fopen(path.c_str(), "rbe"), &std::fclose);
  struct stat facts{};
  if (!file || fstat(fileno(file.get()), &facts) != 0) return Failed("read", path);
  std::unique_ptr<InputFile> input(new InputFile(path, std::move(file)));
  if (S_ISREG(facts.st_mode)) input->size_ = facts.st_size;
  return input;
}

absl::StatusOr<std::unique_ptr<InputFile>> InputFile::FromBytes(const std::string& path,
                                                                std::string bytes) {
  std::unique_ptr<InputFile> input(new InputFile(path, FilePtr(nullptr, &std::fclose)));
  input->size_ = bytes.size();
  input->bytes_ = std::move(bytes);
  input->file_.reset(fmemopen(input->bytes_.data(), input->size_, "rb"));
  if (input->file_) return input;
  return Error(Reason::kIoError, "cannot read the converted ", DescribeFile(path));
}

absl::StatusOr<std::string> InputFile::Next() {
  std::string bytes(256 * limits::kKiB, '\0');
  bytes.resize(std::fread(bytes.data(), 1, bytes.size(), file_.get()));
  if (std::ferror(file_.get()) != 0) return Failed("read", path_);
  offset_ += bytes.size();
  return bytes;
}

absl::Status InputFile::Rewind() {
  if (std::exchange(offset_, 0) == 0 || std::fseek(file_.get(), 0, SEEK_SET) == 0)
    return absl::OkStatus();
  return Failed("read again from the start of", path_);
}

absl::Status ReplacementFile::Restart() {
  Discard();
  if (path_.empty()) return Error(Reason::kIoError, "cannot write a file: its path is empty");
  std::error_code error;
  target_ = fs::weakly_canonical(fs::absolute(path_, error), error);
  struct stat old{};
  const bool exists = stat(path_.c_str(), &old) == 0;
  if (error || (exists && !S_ISREG(old.st_mode))) {
    return Error(Reason::kIoError, "cannot replace ", Quote(path_), ": ",
                 error ? error.message() : "it is not a regular file");
  }
  const std::string name =
      Concat(target_, ".", absl::Hex(absl::BitGen()() % 0xFFFFFFFF), ".unfinished");
  file_.reset(std::fopen(name.c_str(), "wbxe"));
  if (!file_) return Failed("write", path_);
  unfinished_ = name;
  if (exists) fchmod(fileno(file_.get()), old.st_mode & 0777);
  return absl::OkStatus();
}

absl::Status ReplacementFile::Append(std::string_view bytes) {
  return std::fwrite(bytes.data(), 1, bytes.size(), file_.get()) == bytes.size()
             ? absl::OkStatus()
             : Failed("write", path_);
}

absl::Status ReplacementFile::Commit() {
  if (std::fflush(file_.get()) != 0 || fsync(fileno(file_.get())) != 0)
    return Failed("write", path_);
  if (std::rename(unfinished_.c_str(), target_.c_str()) != 0) return Failed("replace", path_);
  unfinished_.clear();
  const int folder =
      open(fs::path(target_).parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  // A folder that may be written but not read cannot be synced, and the file is whole all the same.
  if (folder < 0) return absl::OkStatus();
  absl::Status status = fsync(folder) == 0 ? absl::OkStatus() : Failed("sync the folder of", path_);
  close(folder);
  return status;
}

void ReplacementFile::Discard() {
  file_.reset();
  if (!unfinished_.empty()) unlink(std::exchange(unfinished_, "").c_str());
}

}  // namespace slotstore::internal
