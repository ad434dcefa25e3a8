// The part of the Grammar that is about players.
#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/grammar/grammar.h"

namespace slotstore::cli {

void Grammar::AddPlayerCommands() {
  using Rules =
      std::initializer_list<std::tuple<const char*, std::optional<std::string>*, const char*>>;
  const auto add_rules = [this](CLI::App& command, const char* subject, Rules rules) {
    CLI::Option* name = command
                            .add_option(subject, arguments_.subject,
                                        "Its name; without one, print the rules of all")
                            ->type_name("");
    for (const auto& [flag, text, help] : rules)
      AddText(command, flag, "EXPR", *text, help)->needs(name);
    command
        .add_flag("--clear", arguments_.clear,
                  "Remove the rules that are not given; otherwise they stay")
        ->needs(name);
  };
  PoolRules& pool = arguments_.pool_rules;
  add_rules(Add(*app_.get_subcommand("pool"), "rules", SetOrPrintPoolRules,
                "Say what players may do in a pool; with no option, print that"),
            "NAME",
            {{"--read", &pool.read, "Which objects a player sees; auth.sub is the player"},
             {"--create", &pool.create, "Which it may create"},
             {"--update", &pool.update, "What it may make of one; _old is the object before"},
             {"--destroy", &pool.destroy, "Which it may destroy"},
             {"--history", &pool.history, "Which it sees in the past, if --read holds too"}});
  TopicRules& topic = arguments_.topic_rules;
  add_rules(Add(Add(app_, "topic", nullptr, "Set or print the rules of topics"), "rules",
                SetOrPrintTopicRules,
                "Say what players may do with a topic's events; with no option, print that"),
            "TOPIC",
            {{"--emit", &topic.emit, "Which events a player may send"},
             {"--receive", &topic.receive, "Which it gets; _player is the sender"}});

  CLI::App& token = WithSubject(
      Add(app_, "token", MakeToken, "Print a player's JWT, without a server"), "PLAYER", "Its id");
  AddText(token, "--secret-file", "FILE", arguments_.file, "The server's --player-secret-file")
      ->required();
  AddList(token, "--worlds", "W[,...]", "Those that it may enter; a name may end in *",
          [this](const std::string& world) { arguments_.worlds.push_back(world); })
      ->required();
  AddTtl(token, "How long it holds; 3600 by default");
  AddParams(token, "--claim", "What rules read as auth.NAME");
  AddText(token, "--issuer", "TEXT", arguments_.issuer, "For a server with --player-issuer");
  AddText(token, "--audience", "TEXT", arguments_.audience, "For a server with --player-audience");

  CLI::App& player =
      Add(app_, "player", nullptr, "List or disconnect the players on the server at --server");
  Add(player, "list", ListPlayers,
      "Print a player a line: id, sockets, watches, refusals and addresses");
  AddNumber(
      WithSubject(Add(player, "disconnect", DisconnectPlayer, "End a player's sockets and watches"),
                  "ID", "The player"),
      "--for", "SECONDS", arguments_.count, 0, UINT32_MAX,
      "Also refuse it for this long, or until the server restarts");
}

}  // namespace slotstore::cli
