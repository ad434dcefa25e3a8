#include "slotstore/client/cli/grammar/completion.h"

#include <algorithm>
#include <optional>
#include <set>

#include <absl/strings/str_split.h>

#include "slotstore/client/cli/commands/commands.h"

namespace slotstore::cli {

std::vector<std::string> Complete(const CommandWords& program,
                                  const std::vector<std::string>& typed) {
  const CommandWords* command = &program;
  std::vector<CommandWords::Option> options = program.options;
  std::optional<std::string> values;  // if the word before was an option that takes one
  for (size_t i = 0; i + 1 < typed.size(); ++i) {
    if (std::exchange(values, std::nullopt)) continue;
    for (const CommandWords::Option& option : options) {
      if (option.flag == typed[i] && option.takes_value) values = option.values;
    }
    const auto named =
        std::find_if(command->commands.begin(), command->commands.end(),
                     [&](const CommandWords& each) { return each.name == typed[i]; });
    if (named == command->commands.end()) continue;
    command = &*named;
    options.insert(options.end(), command->options.begin(), command->options.end());
  }
  std::set<std::string> words;
  if (values && values->find('|') != std::string::npos) {
    // In "fixed:N|bytes", the capitals stand for what the user goes on to type.
    for (const absl::string_view value : absl::StrSplit(*values, '|'))
      words.emplace(value.substr(0, value.find_first_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ.")));
  } else if (!values && typed.back().starts_with('-')) {
    for (const CommandWords::Option& option : options) words.insert(option.flag);
  } else if (!values) {
    for (const CommandWords& each : command->commands) words.insert(each.name);
  }
  std::erase_if(words, [&](const std::string& word) {
    return word.empty() || !word.starts_with(typed.back());
  });
  return {words.begin(), words.end()};
}

absl::Status Completion(Context& context) {
  const std::string& shell = context.arguments.subject;
  context.out.Line(shell == "bash"  ? R"sh(_slotctl() {
  # Not COMP_WORDS, which are also split at the colons of addresses and handles.
  local line=${COMP_LINE:0:COMP_POINT} words
  read -ra words <<<"$line"
  [[ $line == *' ' ]] && words+=('')
  mapfile -t COMPREPLY < <("${words[0]}" __complete "${words[@]:1}" 2>/dev/null)
  [[ ${COMPREPLY[0]-} != *: ]] || compopt -o nospace 2>/dev/null
}
complete -o default -F _slotctl slotctl)sh"
                   : shell == "zsh" ? R"sh(#compdef slotctl
_slotctl() {
  local -a found=(${(f)"$($words[1] __complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (($#found)); then compadd -a found; else _files; fi
}
if [[ $funcstack[1] == _slotctl ]]; then _slotctl; else compdef _slotctl slotctl; fi)sh"
                                    : R"sh(function __slotctl_words
    set -l typed (commandline -opc)
    set -l partial (commandline -ct)
    $typed[1] __complete $typed[2..-1] "$partial" 2>/dev/null
end
complete -c slotctl -n 'count (__slotctl_words) >/dev/null' -f -a '(__slotctl_words)')sh");
  return absl::OkStatus();
}

}  // namespace slotstore::cli
