// The files that set a server up.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

namespace slotstore::internal {

// A small text file, as people save one. Errors name the path.
absl::StatusOr<std::string> ReadSettingsFile(const std::string& path);

struct Setting {
  std::string key;
  std::string value;  // as it would follow the flag
  std::string place;  // for messages
};
// The keys of a TOML file, which has no tables or arrays.
absl::StatusOr<std::vector<Setting>> ReadConfigFile(const std::string& path);

// "; did you mean X?" if one of `known` is close to `word`, and otherwise nothing.
std::string Suggestion(const std::string& word, const std::vector<std::string>& known);

}  // namespace slotstore::internal
