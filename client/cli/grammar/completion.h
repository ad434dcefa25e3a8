#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace slotstore::cli {

// What the shells' scripts call: `slotctl __complete WORD... PARTIAL`.
inline constexpr std::string_view kCompleteCommand = "__complete";

struct CommandWords {
  struct Option {
    std::string flag;
    bool takes_value = false;
    std::string values;  // as the help spells them, such as "binary|json"
  };
  std::string name;
  std::vector<Option> options;
  std::vector<CommandWords> commands;
};

// What the last of `typed` could become. With nothing, the shell offers files.
std::vector<std::string> Complete(const CommandWords& program,
                                  const std::vector<std::string>& typed);

}  // namespace slotstore::cli
