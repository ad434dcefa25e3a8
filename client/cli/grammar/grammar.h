#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include <CLI/CLI.hpp>
#include <absl/strings/numbers.h>
#include <absl/strings/str_join.h>

#include "slotstore/client/cli/grammar/arguments.h"
#include "slotstore/client/cli/grammar/option_types.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {

// Declares slotctl's commands, and binds what they take to one Arguments. It has to outlive the
// parsing. The commands are in grammar.cc, and the options that several of them share are here.
class Grammar {
 public:
  Grammar(CLI::App& app, Arguments& arguments);
  Grammar(const Grammar&) = delete;

 private:
  void AddGlobalOptions();
  void AddWorldCommands();
  void AddPoolCommands();
  void AddObjectCommands();
  void AddMultiplayerCommands();
  void AddPlayerCommands();
  void AddQueryCommands();
  void AddImportAndExport();
  void AddSavegameCommands();
  void AddClusterCommands();
  void AddWatch();
  void AddGenerate();
  // It adds options to the other commands too, so it comes last.
  void AddHistoryCommands();
  static CLI::Option* AddMoment(CLI::App& command, const char* flag, std::optional<Moment>& moment,
                                const char* help);

  CLI::App& Add(CLI::App& parent, const char* name, absl::Status (*command)(Context&),
                const char* help) {
    CLI::App& added = *parent.add_subcommand(name, help);
    added.footer("The options of slotctl itself, such as --world, work here too.");
    if (command == nullptr) return *added.require_subcommand(1);
    added.final_callback([this, command] { arguments_.command = command; });
    return added;
  }

  CLI::App& WithSubject(CLI::App& command, const char* name, const char* help) {
    command.add_option(name, arguments_.subject, help)->type_name("")->required();
    return command;
  }

  static void RequireOne(CLI::App& command, CLI::Option* first, CLI::Option* second) {
    RequireAny(command, first->excludes(second), second);
  }

  static void RequireAny(CLI::App& command, CLI::Option* first, CLI::Option* second) {
    command.parse_complete_callback([first, second] {
      if (first->empty() && second->empty())
        throw CLI::RequiredError(first->get_name() + " or " + second->get_name());
    });
  }

  void AddValue(
      CLI::App& command,
      const char* help = "The value; JSON for json and proto pools, and pools with fields") {
    CLI::Option* value = AddText(command, "VALUE", "", arguments_.value, help);
    RequireOne(command, value,
               AddText(command, "--file", "F", arguments_.file,
                       "Take the value from a file; - is standard input"));
  }

  void AddHandles(CLI::App& command) {
    command.add_option("HANDLE", arguments_.subjects, "Handles, @names, or -")
        ->type_name("")
        ->required();
  }

  CLI::Option* AddSchema(CLI::App& command) {
    CLI::Option* schema = AddText(command, "--schema", "FILE.proto", arguments_.schema,
                                  "Defines a proto pool's message; or a descriptor set");
    command
        .add_option("-I,--proto-path", arguments_.proto_paths,
                    "Another folder to look for imports in")
        ->type_name("DIR")
        ->check(NotEmpty("the path"))
        ->allow_extra_args(false);
    return schema;
  }

  void AddMaxValueBytes(CLI::App& command) {
    AddSize(command, "--max-value-bytes", arguments_.max_value_bytes, limits::kLargestValueBytes,
            "The largest value of a bytes or proto pool: 1MiB by default, and up to 64MiB");
  }

  void AddIfRevision(CLI::App& command) {
    AddNumber(command, "--if-revision", "R", arguments_.if_revision, 1, UINT64_MAX,
              "Only if the object's last change was revision R, as --json get shows it");
  }

  CLI::App& WithFile(CLI::App& command, const char* help) {
    AddText(command, "FILE", "", arguments_.file, help)->required();
    return command;
  }

  static CLI::Option* AddChoice(CLI::App& command, const char* flag,
                                const std::vector<std::string>& choices,
                                const std::function<void(const std::string&)>& take,
                                const char* help) {
    return command.add_option_function<std::string>(flag, take, help)
        ->type_name(absl::StrJoin(choices, "|"))
        ->check(CLI::IsMember(choices).description(""));
  }

  CLI::Option* AddFormat(CLI::App& command, const std::vector<std::string>& formats,
                         const char* help) {
    return AddChoice(
        command, "--format", formats, [this](const std::string& name) { arguments_.format = name; },
        help);
  }

  static CLI::Option* AddFields(CLI::App& command, const char* flag, std::string& fields,
                                const char* help) {
    return command.add_option(flag, fields, help)
        ->type_name("NAME:TYPE[=DEFAULT],...")
        ->check(NotEmpty("the list of fields"));
  }

  static CLI::Option* AddRepeated(CLI::App& command, const char* flag, const char* type,
                                  std::vector<std::string>& values, const char* help) {
    return command.add_option(flag, values, help)
        ->type_name(type)
        ->check(NotEmpty("the value"))
        ->allow_extra_args(false);
  }

  // Returns --rename and --drop. `prefix` stands before a field in the help.
  std::array<CLI::Option*, 2> AddFieldChanges(CLI::App& command, const std::string& prefix) {
    const auto read = [this](const std::vector<std::string>& pairs) {
      for (const std::string& pair : pairs) {
        const size_t sign = pair.rfind('=');
        if (sign == std::string::npos || sign == 0 || sign + 1 == pair.size())
          throw CLI::ValidationError("--rename", "takes OLD=NEW, not " + internal::Quote(pair));
        arguments_.renames.emplace_back(pair.substr(0, sign), pair.substr(sign + 1));
      }
    };
    return {command
                .add_option_function<std::vector<std::string>>("--rename", read,
                                                               "A field that has a new name")
                ->type_name(prefix + "OLD=NEW")
                ->allow_extra_args(false),
            AddRepeated(command, "--drop", (prefix + "FIELD").c_str(), arguments_.drops,
                        "A field that may be lost")};
  }

  void AddNewName(CLI::App& command) {
    command.add_flag("--no-name", arguments_.no_name, "Take its name away")
        ->excludes(AddText(command, "--name", "NAME", arguments_.name, "Its new name"));
  }

  CLI::Option* AddStopAt(CLI::App& command) {
    return AddRepeated(command, "--stop-at", "POOL", arguments_.stop_at,
                       "Leave this pool's objects behind");
  }

  CLI::Option* AddTtl(CLI::App& command, const char* help) {
    const auto read = [this](const std::string& text) {
      const double seconds = ValueOrThrow("--ttl", internal::ParseRealNumber(text, 0, 1e12));
      arguments_.ttl =
          std::chrono::ceil<std::chrono::milliseconds>(std::chrono::duration<double>(seconds));
    };
    return command.add_option_function<std::string>("--ttl", read, help)->type_name("SECONDS");
  }

  void AddAttributes(CLI::App& command) {
    AddNumber(command, "--zone", "N", arguments_.zone, 0, UINT32_MAX, "Its zone; 0 is none");
    AddNumber(command, "--owner", "SESSION", arguments_.owner, 0, UINT64_MAX,
              "The session that alone may write it; 0 lets anyone");
    // Bound to the optional itself, the flag would set that even when it is not given.
    command.add_flag_function(
        "--destroy-with-owner,!--keep-after-owner",
        [this](int64_t count) { arguments_.destroy_with_owner = count > 0; },
        "Whether it ends with its owner's session; by default it stays, without an owner");
    AddTtl(command, "Destroy it after this long; 0 lets it live");
    AddText(command, "--player", "ID", arguments_.player, "The player whose it is; '' is nobody");
  }

  template <typename Field>
  static CLI::Option* AddAmount(CLI::App& command, const char* flag, Field& field,
                                const char* help) {
    const auto read = [flag, &field](const std::string& text) {
      constexpr double kMost = std::numeric_limits<double>::max();
      int64_t integer = 0;
      const absl::StatusOr<double> real = internal::ParseRealNumber(text, -kMost, kMost);
      const bool is_real = text.find_first_of(".eE") != std::string::npos;
      if (is_real ? !real.ok() : !absl::SimpleAtoi(text, &integer))
        throw CLI::ValidationError(flag, "takes a 64-bit integer, or a number such as 0.5");
      field = is_real ? Number(*real) : Number(integer);
    };
    return command.add_option_function<std::string>(flag, read, help)->type_name("NUMBER");
  }

  CLI::Option* AddParams(CLI::App& command, const char* flag = "--param",
                         const char* help = "What the expression reads as params.NAME") {
    const auto read = [this, flag](const std::vector<std::string>& pairs) {
      for (const std::string& pair : pairs) {
        const size_t sign = pair.find('=');
        if (sign == std::string::npos || sign == 0)
          throw CLI::ValidationError(flag, "takes NAME=JSON, not " + internal::Quote(pair));
        arguments_.params.emplace_back(pair.substr(0, sign), pair.substr(sign + 1));
      }
    };
    return command.add_option_function<std::vector<std::string>>(flag, read, help)
        ->type_name("NAME=JSON")
        ->allow_extra_args(false);
  }

  void AddIf(CLI::App& command) {
    CLI::Option* condition = AddText(command, "--if", "EXPR", arguments_.condition,
                                     "Only if this is true of the object");
    AddParams(command)->needs(condition);
  }

  static CLI::Option* AddDistance(CLI::App& command, const char* flag,
                                  std::optional<double>& distance, const char* help) {
    const auto read = [flag, &distance](const std::string& text) {
      distance = ValueOrThrow(flag, internal::ParseRealNumber(text, 0, limits::kLargestDistance));
    };
    return command.add_option_function<std::string>(flag, read, help)->type_name("R");
  }

  CLI::Option* AddOn(CLI::App& command, const char* help) {
    return AddList(command, "--on", "FIELD[,...]", help,
                   [this](const std::string& field) { arguments_.on.push_back(field); });
  }

  // All of a query but its limit. Returns --near.
  CLI::Option* AddQueryOptions(CLI::App& command) {
    CLI::Option* condition = AddText(command, "--where", "EXPR", arguments_.condition,
                                     "Only the objects of which this is true");
    AddParams(command)->needs(condition);
    AddList(command, "--order-by", "FIELD[:desc],...", "Objects that lack a field come last",
            [this](const std::string& item) {
              const size_t colon = std::min(item.rfind(':'), item.size());
              const std::string_view suffix = std::string_view(item).substr(colon);
              if (!suffix.empty() && suffix != ":desc" && suffix != ":asc")
                throw CLI::ValidationError(
                    "--order-by",
                    "takes FIELD, FIELD:asc or FIELD:desc, not " + internal::Quote(item));
              arguments_.order.emplace_back(item.substr(0, colon),
                                            suffix == ":desc" ? kDescending : kAscending);
            });
    CLI::Option* near = AddText(command, "--near", "X,Y[,Z]|HANDLE", arguments_.near,
                                "Only objects around this point or object, nearest first");
    near->needs(
        AddDistance(command, "--within", arguments_.within, "How far from it; the edge counts")
            ->needs(near));
    AddOn(command, "The fields of a position; by default those of the first spatial index")
        ->needs(near);
    return near;
  }

  CLI::Option* AddLimit(CLI::App& command) {
    return AddNumber(command, "--limit", "N", arguments_.limit, 1, UINT32_MAX,
                     "Only the first so many");
  }

  CLI::App& app_;
  Arguments& arguments_;
};

}  // namespace slotstore::cli
