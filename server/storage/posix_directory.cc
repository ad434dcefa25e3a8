#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <system_error>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/storage/directory.h"

namespace slotstore::internal {
namespace {

namespace fs = std::filesystem;

absl::Status Failed(std::string_view action, const fs::path& path, int number = errno) {
  return Error(Reason::kIoError, "cannot ", action, " ", Printable(path.string()), ": ",
               std::generic_category().message(number));
}

absl::Status FailedToRead(std::string_view action, const fs::path& path, int number = errno) {
  absl::Status status = Failed(action, path, number);
  // File systems report their own failed checksums with the last two.
  const bool lost = number == EIO || number == ENOENT || number == EBADMSG || number == EUCLEAN;
  return lost ? WithDetail(std::move(status), kLostDetail, "true") : status;
}

// After a call has failed: whether that was for lack of room, and some has been made since.
bool MadeRoom(const Directory& directory) {
  const int number = errno;
  const bool made =
      (number == ENOSPC || number == EDQUOT) && directory.make_room && directory.make_room();
  errno = number;
  return made;
}

class Descriptor {
 public:
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }
  int get() const { return number_; }

 private:
  int number_;
};

class PosixFile final : public File {
 public:
  PosixFile(const Directory& directory, Descriptor descriptor, fs::path path)
      : directory_(directory), descriptor_(std::move(descriptor)), path_(std::move(path)) {}

  absl::Status Append(std::string_view bytes) override {
    while (!bytes.empty()) {
      const ssize_t written = write(descriptor_.get(), bytes.data(), bytes.size());
      if (written < 0 && errno != EINTR && !MadeRoom(directory_)) return Failed("write", path_);
      if (written > 0) bytes.remove_prefix(written);
    }
    return absl::OkStatus();
  }

  absl::Status Overwrite(uint64_t offset, std::string_view bytes) override {
    if (lseek(descriptor_.get(), static_cast<off_t>(offset), SEEK_SET) < 0)
      return Failed("write", path_);
    return Append(bytes);
  }

  absl::Status Truncate(uint64_t size) override {
    if (ftruncate(descriptor_.get(), static_cast<off_t>(size)) != 0) return Failed("cut", path_);
    return absl::OkStatus();
  }

  absl::Status Sync() override {
    return fdatasync(descriptor_.get()) == 0 ? absl::OkStatus() : Failed("sync", path_);
  }

  absl::StatusOr<size_t> ReadAt(uint64_t offset, char* out, size_t size) override {
    size_t total = 0;
    while (total < size) {
      const ssize_t got =
          pread(descriptor_.get(), out + total, size - total, static_cast<off_t>(offset + total));
      if (got == 0) break;
      if (got < 0 && errno != EINTR)
        return FailedToRead(Concat("read offset ", offset, " of"), path_);
      if (got > 0) total += got;
    }
    return total;
  }

  absl::StatusOr<uint64_t> Size() override {
    struct stat facts{};
    if (fstat(descriptor_.get(), &facts) != 0) return Failed("measure", path_);
    return facts.st_size;
  }

  void NoteRenamed(const std::string& name) override { path_.replace_filename(name); }

 private:
  const Directory& directory_;
  Descriptor descriptor_;
  fs::path path_;
};

class PosixDirectory final : public Directory {
 public:
  PosixDirectory(Descriptor descriptor, fs::path path)
      : descriptor_(std::move(descriptor)), path_(std::move(path)) {}

  absl::StatusOr<std::vector<std::string>> List() override {
    std::vector<std::string> names;
    std::error_code error;
    for (fs::directory_iterator each(path_, error), end; !error && each != end;
         each.increment(error)) {
      names.push_back(each->path().filename());
    }
    if (error) return Failed("list", path_, error.value());
    return names;
  }

  absl::StatusOr<std::unique_ptr<File>> Open(const std::string& name, Mode mode) override {
    int flags = mode == Mode::kRead        ? O_RDONLY
                : mode == Mode::kOverwrite ? O_RDWR
                                           : O_WRONLY | O_APPEND;
    if (mode == Mode::kCreateEmpty) flags |= O_CREAT | O_TRUNC;
    while (true) {
      Descriptor file(openat(descriptor_.get(), name.c_str(), flags | O_CLOEXEC, 0640));
      if (file.get() >= 0) return std::make_unique<PosixFile>(*this, std::move(file), path_ / name);
      if (!MadeRoom(*this))
        return (mode == Mode::kRead ? FailedToRead : Failed)("open", path_ / name, errno);
    }
  }

  absl::Status Rename(const std::string& from, const std::string& to) override {
    while (renameat(descriptor_.get(), from.c_str(), descriptor_.get(), to.c_str()) != 0) {
      if (!MadeRoom(*this)) return Failed("rename", path_ / from);
    }
    return absl::OkStatus();
  }

  absl::Status Remove(const std::string& name) override {
    const int result = unlinkat(descriptor_.get(), name.c_str(), 0);
    return result == 0 ? absl::OkStatus() : Failed("remove", path_ / name);
  }

  absl::Status Sync() override {
    return fsync(descriptor_.get()) == 0 ? absl::OkStatus() : Failed("sync", path_);
  }

  std::string PathOf(std::string_view name) const override {
    return Printable((name.empty() ? path_ : path_ / name).string());
  }

 private:
  Descriptor descriptor_;
  fs::path path_;
};

absl::StatusOr<Descriptor> OpenFolder(const fs::path& path) {
  Descriptor folder(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (folder.get() < 0) return Failed("open the directory", path);
  return folder;
}

// Each new level is synced in its parent, or a crash could take the whole folder with it.
absl::Status CreateDurably(const fs::path& path) {
  fs::path so_far = path.is_absolute() ? fs::path() : fs::path(".");
  for (const fs::path& part : path) {
    const fs::path parent = so_far;
    so_far /= part;
    std::error_code ignored;
    if (fs::exists(so_far, ignored)) continue;
    if (mkdir(so_far.c_str(), 0750) != 0) return Failed("create the directory", path);
    SLOTSTORE_ASSIGN_OR_RETURN(const Descriptor folder, OpenFolder(parent));
    if (fsync(folder.get()) != 0) return Failed("sync", parent);
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::unique_ptr<Directory>> OpenDirectory(const std::string& path,
                                                         DirectoryAccess access) {
  const bool own = access == DirectoryAccess::kOwn;
  if (own) SLOTSTORE_RETURN_IF_ERROR(CreateDurably(path));
  SLOTSTORE_ASSIGN_OR_RETURN(Descriptor folder, OpenFolder(path));
  if (flock(folder.get(), (own ? LOCK_EX : LOCK_SH) | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) return Failed("lock", path);
    return Error(Reason::kIoError, "the data directory ", Printable(path),
                 " is locked: another slotstored is using it");
  }
  return std::make_unique<PosixDirectory>(std::move(folder), path);
}

}  // namespace slotstore::internal
