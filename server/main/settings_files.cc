#include "slotstore/server/main/settings_files.h"

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>

#include <toml++/toml.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

// Drops the string that `toml` starts with, in any of TOML's four kinds of quotes.
void SkipTomlString(std::string_view& toml) {
  const char quote = toml.front();
  const std::string delimiter(toml.starts_with(std::string(3, quote)) ? 3 : 1, quote);
  size_t at = delimiter.size();
  while (at < toml.size() && !toml.substr(at).starts_with(delimiter))
    at += quote == '"' && toml[at] == '\\' ? 2 : 1;
  // A multi-line string may end in quotation marks of its own.
  at = delimiter.size() == 1 ? at + 1 : toml.find_first_not_of(quote, at);
  toml.remove_prefix(std::min(at, toml.size()));
}

// The TOML parser recurses once for each part of a dotted key, without a limit. So this counts the
// dots and opening brackets of each key and its value beforehand.
absl::Status CheckConfigDepth(std::string_view toml) {
  size_t depth = 0;
  size_t open_brackets = 0;
  for (std::string_view rest = toml; !rest.empty();) {
    const char symbol = rest.front();
    if (symbol == '"' || symbol == '\'') {
      SkipTomlString(rest);
      continue;
    }
    rest.remove_prefix(symbol == '#' ? std::min(rest.find('\n'), rest.size()) : 1);
    const bool opens = symbol == '[' || symbol == '{';
    if (opens) ++open_brackets;
    if ((symbol == ']' || symbol == '}') && open_brackets > 0) --open_brackets;
    if (symbol == '\n' && open_brackets == 0) depth = 0;
    if ((opens || symbol == '.') && ++depth > limits::kConfigDepth) {
      return Error(Reason::kLimitExceeded, "line ",
                   1 + std::count(toml.begin(), toml.end() - rest.size(), '\n'),
                   ": it is nested deeper than the limit of ", limits::kConfigDepth,
                   "; the file has no tables or arrays");
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::string> ReadSettingsFile(const std::string& path) {
  const std::unique_ptr<FILE, int (*)(FILE*)> file(std::fopen(path.c_str(), "rbe"), &std::fclose);
  std::string bytes(file ? limits::kSettingsFileBytes + 1 : 0, '\0');
  if (file) bytes.resize(std::fread(bytes.data(), 1, bytes.size(), file.get()));
  if (!file || std::ferror(file.get()) != 0) {
    const int number = errno;
    return Error(Reason::kIoError, "cannot read ", Quote(path), ": ",
                 std::generic_category().message(number));
  }
  if (bytes.size() > limits::kSettingsFileBytes) {
    return Error(Reason::kLimitExceeded, Quote(path), " is larger than the limit of ",
                 limits::kSettingsFileBytes, " bytes");
  }
  bytes.shrink_to_fit();
  const absl::StatusOr<std::string> text = DecodeText(std::move(bytes));
  SLOTSTORE_RETURN_IF_ERROR(WithContext(text.status(), Quote(path)));
  return WithLineFeeds(*text);
}

absl::StatusOr<std::vector<Setting>> ReadConfigFile(const std::string& path) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, ReadSettingsFile(path));
  const auto place = [&](const toml::source_region& source) {
    return Concat(Quote(path), ", line ", source.begin.line);
  };
  SLOTSTORE_RETURN_IF_ERROR(WithContext(CheckConfigDepth(text), Quote(path)));
  toml::table table;
  try {
    table = toml::parse(text);
  } catch (const toml::parse_error& error) {
    return Error(Reason::kInvalidValue, place(error.source()), ": ", Printable(error.description()),
                 IsUtf8(text) ? "; a line is key = value, with text in quotes, as in name = 'a'"
                              : "; save the file as UTF-8");
  }
  std::vector<Setting> settings;
  for (const auto& [key, node] : table) {
    Setting& setting =
        settings.emplace_back(Setting{std::string(key.str()), "", place(node.source())});
    if (const auto* string = node.as_string()) {
      setting.value = string->get();
    } else if (const auto* integer = node.as_integer()) {
      setting.value = std::to_string(integer->get());
    } else if (const auto* boolean = node.as_boolean()) {
      setting.value = boolean->get() ? "true" : "false";
    } else {
      return Error(
          Reason::kInvalidValue, setting.place, ": ", Quote(setting.key),
          " is not a string, a whole number, true or false; the file has no tables or arrays");
    }
  }
  return settings;
}

std::string Suggestion(const std::string& word, const std::vector<std::string>& known) {
  if (word.size() > limits::kNameBytes) return "";
  const auto distance = [&](const std::string& each) {
    return word.size() > 3 && each.find(word) != std::string::npos ? 1 : EditDistance(word, each);
  };
  const auto best = std::min_element(known.begin(), known.end(), [&](const auto& a, const auto& b) {
    return distance(a) < distance(b);
  });
  return distance(*best) <= 2 + word.size() / 8 ? Concat("; did you mean ", *best, "?") : "";
}

}  // namespace slotstore::internal
