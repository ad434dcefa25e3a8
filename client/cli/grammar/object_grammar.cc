// The part of the Grammar that is about objects and their owners.
#include <absl/strings/ascii.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/grammar/grammar.h"

namespace slotstore::cli {

void Grammar::AddObjectCommands() {
  CLI::App& create = WithSubject(
      Add(app_, "create", Create, "Create an object and print its handle"), "POOL", "Its pool");
  AddValue(create);
  AddText(create, "--handle", "H", arguments_.handle, "Create it under exactly this handle");
  CLI::Option* name =
      AddText(create, "--name", "NAME", arguments_.name, "Name it, so that @NAME finds it");
  create
      .add_flag("--claim", arguments_.claim,
                "Take the object of that name if there is one; either way --session owns it")
      ->needs(name);
  AddAttributes(create);

  CLI::App& get = Add(app_, "get", Get, "Print each object's value and a newline");
  AddHandles(get);
  get.add_option("--pointer", arguments_.pointer,
                 "Only the JSON at this pointer, such as /stats/hp")
      ->type_name("P");
  AddNumber(get, "--depth", "N", arguments_.depth, 0, UINT32_MAX,
            "Also what they refer to, and so on, for N steps");

  CLI::App& update =
      WithSubject(Add(app_, "update", Update, "Replace an object's value"), "HANDLE", "The object");
  AddValue(update);
  AddIfRevision(update);
  AddIf(update);
  AddAttributes(update);
  AddNewName(update);
  AddList(update, "--field-mask", "PATH[,...]", "Replace only these fields of a proto value",
          [this](const std::string& path) { arguments_.field_mask.push_back(path); });

  CLI::App& patch =
      WithSubject(Add(app_, "patch", Patch, "Edit a JSON document, or a record with fields"),
                  "HANDLE", "The document");
  RequireOne(patch,
             AddText(patch, "--json-patch", "FILE", arguments_.json_patch,
                     "RFC 6902; - is standard input"),
             AddText(patch, "--merge-patch", "FILE", arguments_.merge_patch,
                     "RFC 7396; - is standard input"));
  AddIfRevision(patch);
  AddIf(patch);

  CLI::App& destroy = Add(app_, "destroy", Destroy, "Destroy objects, all or none");
  AddHandles(destroy);
  AddIf(destroy);
  WithSubject(Add(app_, "list", List, "Print a live handle a line"), "POOL", "The pool");

  CLI::App& reserve =
      WithSubject(Add(app_, "reserve", Reserve, "Print handles to create objects under later"),
                  "POOL", "Their pool");
  AddNumber(reserve, "COUNT", "", arguments_.count, 1, UINT32_MAX, "How many")->required();
  reserve.add_flag("--range", arguments_.range, "Adjacent ones");
  AddHandles(Add(app_, "release", Release, "Give up reserved handles"));
  WithSubject(Add(app_, "refs", Refs, "Print the objects that refer to one"), "HANDLE",
              "The object, alive or not");
  Add(app_, "check", Check, "Print each reference to a dead object, as REFERRER TARGET");
}

void Grammar::AddMultiplayerCommands() {
  CLI::App& set = Add(app_, "set", Set,
                      "Move objects to a zone, hand them over, rename them, or let them expire");
  AddHandles(set);
  AddAttributes(set);
  AddNewName(set);
  AddIf(set);

  CLI::App& add = WithSubject(
      Add(app_, "add", AddToField, "Add to a number inside an object, and print the sum"), "HANDLE",
      "The object");
  AddAmount(add, "AMOUNT", arguments_.amount, "It may be negative")->required();
  CLI::Option* offset = AddNumber(add, "--offset", "N", arguments_.field.offset, 0, UINT32_MAX,
                                  "Where a fixed record holds the number");
  RequireOne(add,
             add.add_option("--pointer", arguments_.pointer,
                            "Where its JSON has the number, such as /stats/hp")
                 ->type_name("P"),
             offset);
  const auto read_type = [this](const std::string& name) {
    if (!v1::NumberType_Parse("NUMBER_TYPE_" + absl::AsciiStrToUpper(name), &arguments_.field.type))
      throw CLI::ValidationError("--type", "takes int8 to int64, uint8 to uint64, float or double");
  };
  offset->needs(add.add_option_function<std::string>("--type", read_type, "The type at --offset")
                    ->type_name("int32|uint8|float|...")
                    ->needs(offset));
  AddAmount(add, "--min", arguments_.bounds.min, "Refuse a sum below this");
  AddAmount(add, "--max", arguments_.bounds.max, "Refuse a sum above this");
  add.add_flag("--clamp", arguments_.bounds.clamp, "Stop at a bound rather than refuse");
  add.add_flag("--create", arguments_.bounds.create, "Start a missing number from 0");
  AddIf(add);

  CLI::App& session = Add(app_, "session", nullptr, "Open, renew, list or close sessions");
  CLI::App& open = Add(session, "open", OpenSession, "Open a session and print its id");
  AddTtl(open, "How long it lasts without a renewal; 10 by default");
  CLI::Option* name =
      AddText(open, "--name", "NAME", arguments_.name, "For people, and for --resume")
          ->check(NotEmpty("the name"));
  open.add_flag("--resume", arguments_.resume,
                "Take up this token's open session of that name, if there is one")
      ->needs(name);
  const auto with_id = [this](CLI::App& command) {
    AddNumber(command, "ID", "", arguments_.session_subject, 1, UINT64_MAX, "The session")
        ->required();
  };
  with_id(Add(session, "renew", RenewSession, "Give a session a whole lease again"));
  Add(session, "list", ListSessions, "Print a session a line: id, lease in seconds and name");
  with_id(
      Add(session, "close", CloseSession, "End a session, destroying or releasing its objects"));
}

}  // namespace slotstore::cli
