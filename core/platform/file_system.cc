#include "slotstore/core/platform/file_system.h"

#include <fcntl.h>
#include <sys/stat.h>
#ifdef _WIN32
#include <io.h>
#include <windows.h>
#else
#include <unistd.h>
#endif

#include <cerrno>
#include <string>

namespace slotstore::internal {
namespace {

std::error_code ErrorFromErrno() { return {errno, std::generic_category()}; }

FilePtr Owned(FILE* file) {
  return {file, [](FILE* open) { return std::fclose(open); }};
}

FilePtr Borrowed(FILE* file) {
  return {file, [](FILE*) { return 0; }};
}

}  // namespace

#ifdef _WIN32

std::filesystem::path PathFromUtf8(std::string_view name) {
  const auto bytes = static_cast<int>(name.size());
  std::wstring wide(name.size(), L'\0');
  wide.resize(
      MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, name.data(), bytes, wide.data(), bytes));
  return wide;
}

FilePtr OpenForReading(const std::filesystem::path& path) {
  return Owned(_wfopen(path.c_str(), L"rbN"));
}

FilePtr CreateNewFile(const std::filesystem::path& path) {
  // The older of Windows's C libraries has no mode "x".
  const int descriptor =
      _wopen(path.c_str(), _O_WRONLY | _O_CREAT | _O_EXCL | _O_BINARY | _O_NOINHERIT,
             _S_IREAD | _S_IWRITE);
  if (descriptor < 0) return Owned(nullptr);
  FILE* file = _fdopen(descriptor, "wb");
  if (file == nullptr) {
    _close(descriptor);
    _wunlink(path.c_str());
    errno = EMFILE;
  }
  return Owned(file);
}

FilePtr BinaryStandardInput() {
  _setmode(_fileno(stdin), _O_BINARY);
  return Borrowed(stdin);
}

uint64_t RegularFileBytes(FILE* file) {
  struct _stat64 facts{};
  const bool regular =
      _fstat64(_fileno(file), &facts) == 0 && (facts.st_mode & _S_IFMT) == _S_IFREG;
  return regular ? facts.st_size : 0;
}

void CopyPermissions(const std::filesystem::path& /*original*/, FILE* /*file*/) {}

std::error_code SyncFile(FILE* file) {
  return std::fflush(file) == 0 && _commit(_fileno(file)) == 0 ? std::error_code()
                                                               : ErrorFromErrno();
}

std::error_code RenameOver(const std::filesystem::path& from, const std::filesystem::path& to) {
  if (MoveFileExW(from.c_str(), to.c_str(), MOVEFILE_REPLACE_EXISTING | MOVEFILE_WRITE_THROUGH))
    return {};
  return {static_cast<int>(GetLastError()), std::system_category()};
}

// Windows has no call for this. RenameOver asks it to write through instead.
std::error_code SyncFolder(const std::filesystem::path& /*folder*/) { return {}; }

#else

std::filesystem::path PathFromUtf8(std::string_view name) { return name; }

FilePtr OpenForReading(const std::filesystem::path& path) {
  return Owned(std::fopen(path.c_str(), "rbe"));
}

FilePtr CreateNewFile(const std::filesystem::path& path) {
  return Owned(std::fopen(path.c_str(), "wbxe"));
}

FilePtr BinaryStandardInput() { return Borrowed(stdin); }

uint64_t RegularFileBytes(FILE* file) {
  struct stat facts{};
  return fstat(fileno(file), &facts) == 0 && S_ISREG(facts.st_mode) ? facts.st_size : 0;
}

void CopyPermissions(const std::filesystem::path& original, FILE* file) {
  struct stat facts{};
  if (stat(original.c_str(), &facts) == 0) fchmod(fileno(file), facts.st_mode & 0777);
}

std::error_code SyncFile(FILE* file) {
  if (std::fflush(file) != 0) return ErrorFromErrno();
#ifdef F_FULLFSYNC
  // On macOS, fsync leaves the data in the drive's cache. Not every file system has this call.
  if (fcntl(fileno(file), F_FULLFSYNC) == 0) return {};
#endif
  return fsync(fileno(file)) == 0 ? std::error_code() : ErrorFromErrno();
}

std::error_code RenameOver(const std::filesystem::path& from, const std::filesystem::path& to) {
  return std::rename(from.c_str(), to.c_str()) == 0 ? std::error_code() : ErrorFromErrno();
}

std::error_code SyncFolder(const std::filesystem::path& folder) {
  const int descriptor = open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return {};
  const std::error_code error = fsync(descriptor) == 0 ? std::error_code() : ErrorFromErrno();
  close(descriptor);
  return error;
}

#endif

}  // namespace slotstore::internal
