// The kinds of option that slotctl has. CLI11's own conversions read 010 as octal and -1 as a huge
// number, and drop the empty items of a list, so every option is read from its text here. A mistake
// throws CLI::ValidationError.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <CLI/CLI.hpp>
#include <absl/status/statusor.h>

#include "slotstore/core/contract/command_line.h"
#include "slotstore/core/contract/error.h"

namespace slotstore::cli {

template <typename T>
T ValueOrThrow(const char* flag, const absl::StatusOr<T>& parsed) {
  if (parsed.ok()) return *parsed;
  throw CLI::ValidationError(flag, std::string(internal::ErrorText(parsed.status())));
}

// For an option that would otherwise take an empty value for none. `what` is such as "the name".
CLI::Validator NotEmpty(const char* what);

CLI::Option* AddText(CLI::App& command, const char* flag, const char* type,
                     std::optional<std::string>& value, const char* help);

template <typename Field>
CLI::Option* AddNumber(CLI::App& command, const char* flag, const char* type, Field& field,
                       uint64_t least, uint64_t most, const char* help) {
  const auto read = [=, &field](const std::string& text) {
    field = ValueOrThrow(flag, internal::ParseWholeNumber(text, least, most));
  };
  return command.add_option_function<std::string>(flag, read, help)->type_name(type);
}

// The field's present value is the default.
void AddSeconds(CLI::App& command, const char* flag, double& seconds, double least, double most,
                const char* help);
void AddSize(CLI::App& command, const char* flag, uint32_t& bytes, uint32_t most, const char* help);

// Items with commas between them. The option may also be repeated.
CLI::Option* AddList(CLI::App& command, const char* flag, const char* type, const char* help,
                     const std::function<void(const std::string& item)>& add);
void AddNumbers(CLI::App& command, const char* flag, std::vector<uint32_t>& numbers,
                const char* help);

// Parses the command line once all options have been added. No word has a meaning of CLI11's own:
// `[a,b]` is not a list, `++` does not end a command, and `--flag=` has an empty value.
void ParseLiterally(CLI::App& app, int argc, char** argv);
// A word that ParseLiterally has left over, as the user typed it.
std::string_view AsTyped(std::string_view word);

}  // namespace slotstore::cli
