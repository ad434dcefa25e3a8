// The environment and the --config file, which give the flags that the command line has left out.
// Both throw CLI::ValidationError, naming the variable or the line.
#pragma once

#include <string>
#include <vector>

#include <CLI/CLI.hpp>

namespace slotstore::internal {

void ApplyEnvironment(CLI::App& app);
void ApplyConfigFile(CLI::App& app, const std::string& path);

// The flags' names without their dashes.
std::vector<std::string> KeysOf(const CLI::App& app);

}  // namespace slotstore::internal
