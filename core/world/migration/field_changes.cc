#include "slotstore/core/world/migration/field_changes.h"

#include <algorithm>
#include <set>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

std::vector<std::string> NamesIn(std::string_view path) { return absl::StrSplit(Piece(path), '.'); }

bool IsPath(std::string_view path) {
  const auto is_name = [](const std::string& name) {
    return !name.empty() &&
           std::ranges::all_of(name, [](char c) { return absl::ascii_isalnum(c) || c == '_'; });
  };
  return path.size() <= limits::kFieldPathBytes && std::ranges::all_of(NamesIn(path), is_name);
}

bool RecordHasField(const RecordField* field, const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    while (field->kind == RecordField::Kind::kArray) field = &field->element();
    if (&name == &names.back() && field->EnumeratorNamed(name) != nullptr) return true;
    field = field->MemberNamed(name);
    if (field == nullptr) return false;
  }
  return true;
}

bool MessageHasField(const google::protobuf::Descriptor* type,
                     const std::vector<std::string>& names) {
  const google::protobuf::EnumDescriptor* values = nullptr;
  for (const std::string& name : names) {
    if (values != nullptr)
      return &name == &names.back() && values->FindValueByName(name) != nullptr;
    const auto* field = type != nullptr ? type->FindFieldByName(name) : nullptr;
    if (field == nullptr) return false;
    type = field->message_type();
    values = field->enum_type();
  }
  return true;
}

}  // namespace

FieldChanges::FieldChanges(const FieldChangeList& changes) {
  for (int i = 0; i < changes.size(); ++i) {
    if (i == 0 || changes[i].step() != changes[i - 1].step()) steps_.emplace_back();
    steps_.back().emplace(changes[i].old_path(), changes[i].new_path());
  }
}

std::optional<std::string> FieldChanges::Follow(std::string path) const {
  for (const auto& step : steps_) {
    // The longest prefix counts, so that a field can leave a struct that is renamed or dropped.
    for (size_t end = path.size(); end != std::string::npos && end > 0;
         end = path.rfind('.', end - 1)) {
      const auto found = step.find(std::string_view(path).substr(0, end));
      if (found == step.end()) continue;
      if (found->second.empty()) return std::nullopt;
      path.replace(0, end, found->second);
      break;
    }
  }
  return path;
}

absl::Status CheckRequestedChanges(const FieldChangeList& changes) {
  if (static_cast<size_t>(changes.size()) > limits::kFieldChanges) {
    return Error(Reason::kLimitExceeded, "a migration has at most ", limits::kFieldChanges,
                 " renames and drops");
  }
  std::set<std::string_view> seen;
  for (const v1::FieldChange& change : changes) {
    const std::string& old_path = change.old_path();
    if (!IsPath(old_path) || !(change.new_path().empty() || IsPath(change.new_path()))) {
      return Error(Reason::kInvalidRequest, Quote(IsPath(old_path) ? change.new_path() : old_path),
                   " is not the path of a field, such as hp or stats.hp");
    }
    if (!seen.insert(old_path).second)
      return Error(Reason::kInvalidRequest, "field ", Quote(old_path),
                   " is renamed or dropped twice");
  }
  return absl::OkStatus();
}

bool HasField(const PoolType& type, std::string_view path) {
  if (type.layout) return RecordHasField(&type.layout->root(), NamesIn(path));
  return type.schema && MessageHasField(&type.schema->message(), NamesIn(path));
}

FieldChangeList ChangesBeyond(const FieldChangeList& changes, const FieldChangeList& known) {
  std::multiset<std::pair<std::string_view, std::string_view>> unmatched;
  for (const v1::FieldChange& change : known)
    unmatched.emplace(change.old_path(), change.new_path());
  FieldChangeList beyond;
  for (const v1::FieldChange& change : changes) {
    if (unmatched.extract({change.old_path(), change.new_path()}).empty()) *beyond.Add() = change;
  }
  return beyond;
}

FieldChangeList WithChainsJoined(const FieldChangeList& changes, const PoolType& type) {
  FieldChangeList joined;
  AppendStep(changes, joined);
  const FieldChanges once(joined);
  for (v1::FieldChange& change : joined) {
    // A chain that is longer than the list is a cycle.
    for (int links = 0; links < changes.size(); ++links) {
      if (change.new_path().empty() || HasField(type, change.new_path())) break;
      std::string next = once.Follow(change.new_path()).value_or("");
      if (next == change.new_path() || next.size() > limits::kFieldPathBytes) break;
      change.set_new_path(std::move(next));
    }
  }
  return joined;
}

void AppendStep(const FieldChangeList& changes, FieldChangeList& list) {
  const uint32_t step = list.empty() ? 1 : list.rbegin()->step() + 1;
  for (const v1::FieldChange& change : changes) {
    v1::FieldChange& added = *list.Add();
    added.set_old_path(change.old_path());
    added.set_new_path(change.new_path());
    added.set_step(step);
  }
}

std::string JoinPath(std::string_view parent, std::string_view name) {
  return Concat(parent, parent.empty() ? "" : ".", name);
}

std::string_view LastNameOf(std::string_view path) { return path.substr(path.rfind('.') + 1); }

}  // namespace slotstore::internal
