#include "slotstore/client/cli/grammar/option_types.h"

#include <algorithm>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

// CLI11 cannot be told to leave a word alone. So such a word goes through it behind this character,
// which no real argument can hold.
constexpr char kLiteralMark = '\0';

// Those of the command and of all commands below it.
void CollectValueOptions(CLI::App& command, std::vector<CLI::Option*>& options) {
  for (CLI::Option* option : command.get_options()) {
    if (option->get_expected_max() > 0) options.push_back(option);
  }
  for (CLI::App* each : command.get_subcommands([](CLI::App*) { return true; }))
    CollectValueOptions(*each, options);
}

}  // namespace

CLI::Validator NotEmpty(const char* what) {
  const auto check = [what](const std::string& text) {
    return text.empty() ? internal::Concat(what, " is empty") : "";
  };
  return {check, ""};
}

CLI::Option* AddText(CLI::App& command, const char* flag, const char* type,
                     std::optional<std::string>& value, const char* help) {
  const auto read = [&value](const std::string& text) { value = text; };
  return command.add_option_function<std::string>(flag, read, help)->type_name(type);
}

void AddSeconds(CLI::App& command, const char* flag, double& seconds, double least, double most,
                const char* help) {
  const auto read = [=, &seconds](const std::string& text) {
    seconds = ValueOrThrow(flag, internal::ParseRealNumber(text, least, most));
  };
  command.add_option_function<std::string>(flag, read, help)
      ->type_name("SECONDS")
      ->default_str(internal::NumberText(seconds));
}

void AddSize(CLI::App& command, const char* flag, uint32_t& bytes, uint32_t most,
             const char* help) {
  const auto read = [=, &bytes](const std::string& text) {
    const uint64_t size = ValueOrThrow(flag, internal::ParseSize(text));
    if (size == 0 || size > most)
      throw CLI::ValidationError(flag, internal::Concat("takes from 1 to ", most, " bytes"));
    bytes = static_cast<uint32_t>(size);
  };
  command.add_option_function<std::string>(flag, read, help)->type_name("SIZE");
}

CLI::Option* AddList(CLI::App& command, const char* flag, const char* type, const char* help,
                     const std::function<void(const std::string&)>& add) {
  const auto read = [flag, add](const std::vector<std::string>& lists) {
    for (const std::string& list : lists) {
      for (const absl::string_view part : absl::StrSplit(list, ',')) {
        const std::string item(absl::StripAsciiWhitespace(part));
        if (item.empty())
          throw CLI::ValidationError(flag, internal::Quote(list) + " has an empty item");
        add(item);
      }
    }
  };
  return command.add_option_function<std::vector<std::string>>(flag, read, help)
      ->type_name(type)
      ->allow_extra_args(false);
}

void AddNumbers(CLI::App& command, const char* flag, std::vector<uint32_t>& numbers,
                const char* help) {
  AddList(command, flag, "N[,...]", help, [flag, &numbers](const std::string& item) {
    numbers.push_back(ValueOrThrow(flag, internal::ParseWholeNumber(item, 0, UINT32_MAX)));
  });
}

void ParseLiterally(CLI::App& app, int argc, char** argv) {
  std::vector<CLI::Option*> options;
  CollectValueOptions(app, options);
  for (CLI::Option* option : options)
    option->transform([](const std::string& word) { return std::string(AsTyped(word)); });
  const auto takes_value = [&](const std::string& flag) {
    return std::any_of(options.begin(), options.end(),
                       [&](const CLI::Option* option) { return option->check_name(flag); });
  };

  std::vector<std::string> words;
  bool flags_ended = false;
  bool is_value = false;
  for (const std::string& word : internal::WordsWithEmptyValues(argc, argv, takes_value)) {
    if (word == "--" && !is_value && !std::exchange(flags_ended, true)) continue;
    const bool literal =
        word.starts_with('[') || word == "++" || (flags_ended && word.starts_with('-'));
    words.push_back(literal ? kLiteralMark + word : word);
    is_value = !is_value && !flags_ended && word.starts_with('-') && takes_value(word);
  }
  std::reverse(words.begin(), words.end());  // as CLI11 takes them
  app.parse(words);
}

std::string_view AsTyped(std::string_view word) {
  return word.substr(word.starts_with(kLiteralMark) ? 1 : 0);
}

}  // namespace slotstore::cli
