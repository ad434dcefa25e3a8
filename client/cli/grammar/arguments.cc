#include "slotstore/client/cli/grammar/arguments.h"

#include <cstdlib>
#include <iostream>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/grammar/completion.h"
#include "slotstore/client/cli/grammar/grammar.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

// CLI11 takes an empty variable for one that is not set. But it usually comes from a mistake in a
// script, which would then write to the default world, or send its token without TLS.
void RefuseEmptyVariables(const CLI::App& app, const Arguments& arguments) {
  const auto command = arguments.command;
  if (command == Completion || command == Eval || command == MakeToken || command == Inspect ||
      command == Verify)
    return;
  for (const CLI::Option* option : app.get_options()) {
    const std::string& variable = option->get_envname();
    if (variable.empty() || !option->empty() || option->check_lname("token")) continue;
    if (std::getenv(variable.c_str()) != nullptr)
      throw CLI::ValidationError(variable + " is empty; give it a value, or unset it");
  }
}

CommandWords WordsOf(const CLI::App& command) {
  CommandWords words{command.get_name()};
  for (const CLI::Option* option : command.get_options()) {
    for (const std::string& name : option->get_lnames())
      words.options.push_back(
          {"--" + name, option->get_expected_max() > 0, option->get_type_name()});
  }
  for (const CLI::App* each : command.get_subcommands({})) words.commands.push_back(WordsOf(*each));
  return words;
}

}  // namespace

std::variant<Arguments, int> ParseArguments(int argc, char** argv) {
  Arguments arguments;
  CLI::App app{"Reads and writes a slotstore server.", "slotctl"};
  Grammar grammar(app, arguments);
  if (argc > 2 && argv[1] == kCompleteCommand) {
    for (const std::string& word : Complete(WordsOf(app), {argv + 2, argv + argc}))
      std::cout << word << '\n';
    return 0;
  }
  try {
    ParseLiterally(app, argc, argv);
    RefuseEmptyVariables(app, arguments);
  } catch (const CLI::Success& help) {
    return app.exit(help);
  } catch (const CLI::ParseError& error) {
    std::string command = "slotctl";
    for (CLI::App* level = &app; !level->get_subcommands().empty();) {
      level = level->get_subcommands().front();
      command += " " + level->get_name();
    }
    const std::vector<std::string> unknown = app.remaining(/*recurse=*/true);
    const bool mistyped = !unknown.empty() && unknown.front() != "--";
    std::cerr << "error: "
              << (mistyped ? "unexpected " + internal::Quote(AsTyped(unknown.front()))
                           : internal::Printable(error.what()))
              << "\nRun " << command << " --help for usage.\n";
    return 2;
  }
  return arguments;
}

}  // namespace slotstore::cli
