#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace slotstore::test {

// A new folder that is removed with all that it holds.
class TempDir {
 public:
  TempDir();
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;
  ~TempDir();

  const std::filesystem::path& path() const { return path_; }
  std::string operator/(std::string_view name) const { return (path_ / name).string(); }

 private:
  std::filesystem::path path_;
};

// Both throw on failure.
std::string ReadFile(const std::filesystem::path& path);
void WriteFile(const std::filesystem::path& path, std::string_view content);

// The folder of third-party data that SLOTSTORE_TEST_DATA names. Tests skip without it.
std::optional<std::filesystem::path> TestData();

}  // namespace slotstore::test
