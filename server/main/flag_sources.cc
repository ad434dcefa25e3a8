#include "slotstore/server/main/flag_sources.h"

#include <unistd.h>

#include <algorithm>

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/main/settings_files.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kVariablePrefix = "SLOTSTORED_";

std::string VariableFor(const std::string& key) {
  return Concat(kVariablePrefix, absl::StrReplaceAll(absl::AsciiStrToUpper(key), {{"-", "_"}}));
}

// Gives the flag its value, unless it has one.
void Apply(CLI::App& app, const Setting& setting) {
  const std::vector<std::string> keys = KeysOf(app);
  if (std::find(keys.begin(), keys.end(), setting.key) == keys.end())
    throw CLI::ValidationError(setting.place, Concat("the key ", Quote(setting.key), " is unknown",
                                                     Suggestion(setting.key, keys)));
  CLI::Option& option = *app.get_option("--" + setting.key);
  if (!option.empty()) return;
  try {
    option.add_result(setting.value)->run_callback();
  } catch (const CLI::ParseError& error) {
    throw CLI::ValidationError(setting.place, error.what());
  }
}

}  // namespace

std::vector<std::string> KeysOf(const CLI::App& app) {
  std::vector<std::string> keys;
  for (const CLI::Option* option : app.get_options()) {
    if (option->get_configurable()) keys.push_back(option->get_single_name());
  }
  return keys;
}

void ApplyEnvironment(CLI::App& app) {
  const std::vector<std::string> keys = KeysOf(app);
  std::vector<std::string> variables(keys.size());
  std::transform(keys.begin(), keys.end(), variables.begin(), VariableFor);
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string text = *entry;
    if (!text.starts_with(kVariablePrefix)) continue;
    const std::string name = text.substr(0, text.find('='));
    const auto found = std::find(variables.begin(), variables.end(), name);
    if (found != variables.end()) {
      Apply(app, {keys[found - variables.begin()], text.substr(name.size() + 1), name});
    } else if (name.find("_PORT") == std::string::npos &&
               name.find("_SERVICE_") == std::string::npos) {
      // Those two are what Kubernetes sets for a service of our name.
      throw CLI::ValidationError(
          Concat("the variable ", name, " is unknown", Suggestion(name, variables)));
    }
  }
}

void ApplyConfigFile(CLI::App& app, const std::string& path) {
  const absl::StatusOr<std::vector<Setting>> settings = ReadConfigFile(path);
  if (!settings.ok()) throw CLI::ValidationError(std::string(ErrorText(settings.status())));
  for (const Setting& setting : *settings) Apply(app, setting);
}

}  // namespace slotstore::internal
