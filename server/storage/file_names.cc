#include "slotstore/server/storage/file_names.h"

#include <charconv>

#include <absl/strings/str_format.h>

namespace slotstore::internal {

std::optional<FileName> FileName::Parse(std::string_view name, std::string_view suffix) {
  const size_t dash = name.find('-');
  if (dash == std::string_view::npos) return std::nullopt;
  FileName parsed;
  std::from_chars(name.data(), name.data() + name.size(), parsed.series);
  std::from_chars(name.data() + dash + 1, name.data() + name.size(), parsed.position);
  if (parsed.With(suffix) != name) return std::nullopt;
  return parsed;
}

std::string FileName::With(std::string_view suffix) const {
  return absl::StrFormat("%06d-%020d", series, position).append(suffix);
}

std::optional<WorldFileName> WorldFileName::Parse(std::string_view name) {
  WorldFileName parsed;
  const char* const end = name.data() + name.size();
  const char* const rest =
      std::from_chars(name.data(), name.data() + name.size(), parsed.number).ptr;
  if (rest != end && *rest == '-') std::from_chars(rest + 1, end, parsed.unused_from.emplace());
  if (parsed.number == 0 || parsed.ToString() != name) return std::nullopt;
  return parsed;
}

std::string WorldFileName::ToString() const {
  return unused_from ? absl::StrFormat("%08d-%020d.worlds.kept", number, *unused_from)
                     : absl::StrFormat("%08d.worlds", number);
}

}  // namespace slotstore::internal
