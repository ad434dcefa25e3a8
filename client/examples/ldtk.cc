// Turns an LDtk project into a prefab: a pool for its levels and one for each type of entity, with
// the editor's "iid" links as real references. It saves that, merges it twice into another server,
// and checks that each copy refers only to itself.
//
//   slotstore-ldtk PROJECT.ldtk PREFAB_FILE FIRST_SERVER SECOND_SERVER
#include <fstream>
#include <iostream>
#include <map>
#include <sstream>

#include "slotstore/client/client.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/json/patch.h"
#include "slotstore/core/json/store.h"
#include "slotstore/core/json/walker.h"

namespace {

namespace json = slotstore::json;
using slotstore::AnyHandle;
using slotstore::Client;

// A level or an entity. Its iid becomes its name.
struct Thing {
  std::string pool;
  json::Value document;
  // Where the document refers to another thing: pairs of JSON Pointer and iid.
  std::vector<std::pair<std::string, std::string>> links;
  AnyHandle handle;
};
using Things = std::map<std::string, Thing>;

std::string Text(json::View value) { return std::string(value.AsString().value_or("")); }

absl::Status AddThing(json::Store& store, const std::string& pool, json::View source,
                      Things& things) {
  Thing& thing = things[Text(source["iid"])];
  thing.pool = pool;
  SLOTSTORE_ASSIGN_OR_RETURN(thing.document, store.Clone(source));
  if (source["layerInstances"])
    SLOTSTORE_RETURN_IF_ERROR(json::Remove(thing.document, "/layerInstances"));
  // An entity's link has an entityIid and a levelIid; a level's neighbour has only the latter.
  for (json::Walker walker(thing.document.view()); walker.Next();) {
    for (const char* key : {"entityIid", "levelIid"}) {
      if (walker.value()[key])
        thing.links.emplace_back(walker.Pointer() + "/" + key, Text(walker.value()[key]));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<Things> ReadProject(json::Store& store, const std::string& path) {
  std::ostringstream bytes;
  if (!(bytes << std::ifstream(path).rdbuf()))
    return absl::NotFoundError("cannot read \"" + path + "\", or it is empty");
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, slotstore::internal::DecodeText(bytes.str()));
  SLOTSTORE_ASSIGN_OR_RETURN(const json::Value project, store.Parse(text));
  if (project.view()["levels"].size() == 0 || project.view()["externalLevels"].AsBool() == true) {
    return absl::InvalidArgumentError(
        path +
        " holds no whole levels; save the project as one world, without separate level files");
  }
  Things things;
  for (const auto [key, level] : project.view()["levels"].children()) {
    SLOTSTORE_RETURN_IF_ERROR(AddThing(store, "levels", level, things));
    for (json::Walker walker(level["layerInstances"]); walker.Next();) {
      for (const auto [none, entity] : walker.value()["entityInstances"].children()) {
        SLOTSTORE_RETURN_IF_ERROR(AddThing(store, Text(entity["__identifier"]), entity, things));
        things[Text(entity["iid"])].links.emplace_back("/level", Text(level["iid"]));
      }
    }
  }
  return things;
}

// The links form cycles, so every handle is reserved first, and one batch fills them all.
absl::Status Store(const Client& world, json::Store& store, Things& things) {
  std::map<std::string, std::vector<Thing*>> pools;
  for (auto& [iid, thing] : things) pools[thing.pool].push_back(&thing);
  for (const auto& [pool, members] : pools) {
    SLOTSTORE_RETURN_IF_ERROR(
        world
            .CreatePool(
                {.name = pool, .type = "json", .on_destroy = slotstore::v1::ON_DESTROY_CLEAR})
            .status());
    SLOTSTORE_ASSIGN_OR_RETURN(const auto handles, world.Reserve(pool, members.size()));
    for (size_t i = 0; i < members.size(); ++i) members[i]->handle = handles[i];
  }
  slotstore::Batch batch;
  for (auto& [iid, thing] : things) {
    std::erase_if(thing.links, [&](const auto& link) { return !things.contains(link.second); });
    for (const auto& [pointer, target] : thing.links) {
      SLOTSTORE_ASSIGN_OR_RETURN(
          const json::Value reference,
          store.Parse(R"({"$handle": ")" + ToString(things.at(target).handle) + "\"}"));
      SLOTSTORE_RETURN_IF_ERROR(json::Add(thing.document, pointer, reference.view()));
    }
    batch.Create(thing.pool, thing.document.view().Text(), {.handle = thing.handle, .name = iid});
  }
  std::cout << things.size() << " objects in " << pools.size() << " pools\n";
  return world.Commit(std::move(batch)).status();
}

absl::Status CheckCopy(const Client& world, const Things& things, const std::string& prefix) {
  size_t count = 0;
  for (const auto& [iid, thing] : things) {
    const std::string name = prefix + iid;
    for (const auto& [pointer, target] : thing.links) {
      SLOTSTORE_ASSIGN_OR_RETURN(
          const auto found,
          world.GetMany({slotstore::Target::Named(name)}, {.pointer = pointer + "/$handle"}));
      SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle wanted, world.Find(prefix + target));
      if (found[0].value != "\"" + ToString(wanted) + "\"")
        return absl::InternalError("a reference of " + name + " has gone astray");
      ++count;
    }
  }
  std::cout << prefix << ": all " << count << " references lead to the right copy\n";
  return absl::OkStatus();
}

absl::Status Run(const std::string& project, const std::string& prefab, const Client& first,
                 const Client& second) {
  json::Store store;
  SLOTSTORE_ASSIGN_OR_RETURN(Things things, ReadProject(store, project));
  SLOTSTORE_ASSIGN_OR_RETURN(const Client source, first.CreateWorld("ldtk-source"));
  SLOTSTORE_RETURN_IF_ERROR(Store(source, store, things));
  SLOTSTORE_RETURN_IF_ERROR(source.Save(prefab).status());

  SLOTSTORE_ASSIGN_OR_RETURN(const Client target, second.CreateWorld("ldtk"));
  for (const char* prefix : {"first/", "second/"}) {
    SLOTSTORE_RETURN_IF_ERROR(
        target.Load(prefab, {.mode = slotstore::LoadMode::kMerge, .name_prefix = prefix}).status());
  }
  SLOTSTORE_RETURN_IF_ERROR(CheckCopy(target, things, "first/"));
  return CheckCopy(target, things, "second/");
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 5 || *argv[2] == '\0') {
    std::cerr << "usage: slotstore-ldtk PROJECT.ldtk PREFAB_FILE FIRST_SERVER SECOND_SERVER\n";
    return 2;
  }
  const absl::Status status = Run(argv[1], argv[2], Client(argv[3]), Client(argv[4]));
  if (!status.ok()) std::cerr << "error: " << status.message() << "\n";
  return status.ok() ? 0 : 1;
}
