// What reading a file and replacing one durably need, beyond <cstdio> and <filesystem>.
#pragma once

#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <string_view>
#include <system_error>

namespace slotstore::internal {

using FilePtr = std::unique_ptr<FILE, int (*)(FILE*)>;

// Our paths are UTF-8, which on Windows is not what a std::string means to std::filesystem. There,
// a name that is not valid UTF-8 gives an empty path. Elsewhere any bytes pass unchanged.
std::filesystem::path PathFromUtf8(std::string_view name);

// These two return null and set errno on failure. Their files are binary, and child processes do
// not inherit them. CreateNewFile is for writing, and fails if the path exists.
FilePtr OpenForReading(const std::filesystem::path& path);
FilePtr CreateNewFile(const std::filesystem::path& path);
// Switches standard input to binary. The result does not close it.
FilePtr BinaryStandardInput();

// Returns 0 for what is not a regular file, such as a pipe.
uint64_t RegularFileBytes(FILE* file);

// Gives `file` the permission bits of the file at `original`, if there is one. It does nothing on
// Windows, where a new file takes its permissions from its folder.
void CopyPermissions(const std::filesystem::path& original, FILE* file);

// Returns when all that was written to `file` is on the disk.
std::error_code SyncFile(FILE* file);

// Renames a closed file in one step, in place of any file at `to`. Follow it with SyncFolder.
std::error_code RenameOver(const std::filesystem::path& from, const std::filesystem::path& to);

// Returns when the renames in `folder` are on the disk. A folder that may be written but not read
// cannot be synced, which is not an error.
std::error_code SyncFolder(const std::filesystem::path& folder);

}  // namespace slotstore::internal
