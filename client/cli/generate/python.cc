#include <algorithm>
#include <cmath>
#include <map>

#include <absl/strings/ascii.h>
#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>

#include "slotstore/client/cli/generate/identifiers.h"
#include "slotstore/client/cli/generate/languages.h"
#include "slotstore/core/contract/error.h"

namespace slotstore::cli::generate {
namespace {

using internal::Concat;

// Its keywords, and the names that a class's body uses.
constexpr std::string_view kPythonWords =
    "False None True and as assert async await break class continue def del elif else except "
    "finally for from global if import in is lambda nonlocal not or pass raise return try while "
    "with yield bool dataclasses float int list range self slotstore str typing";

class PythonFile {
 public:
  std::string Write(const std::vector<Pool>& pools) {
    std::string constants;
    for (const Pool& pool : pools) constants += Declare(pool);
    std::string standard;
    if (!classes_.empty()) standard += "import dataclasses\n";
    if (uses_typing_) standard += "import typing\n";
    return Concat("# ", kNotice, "\n# flake8: noqa: E501\n", standard, standard.empty() ? "" : "\n",
                  "import slotstore\n", absl::StrJoin(message_imports_, ""), classes_, "\n\n",
                  constants);
  }

 private:
  std::string Declare(const Pool& pool) {
    const std::string name = StringLiteral(pool.name);
    const std::string constant = scope_.Take(UpperSnakeCase(pool.name, "POOL")) + " = slotstore.";
    if (pool.layout) {
      const std::string record =
          TypeOf(pool.layout->root(), pool.record_name, pool.layout->defaults().data());
      return Concat(constant, "record_pool(", name, ", ", StringLiteral(pool.layout->text()), ", ",
                    record, ")\n");
    }
    if (!pool.schema)
      return Concat(constant, pool.type == "json" ? "json_pool(" : "bytes_pool(", name, ")\n");
    const google::protobuf::Descriptor& message = pool.schema->message();
    std::string module = absl::StrReplaceAll(FileStem(message), {{"/", "."}}) + "_pb2";
    for (char& c : module) c = absl::ascii_isalnum(c) || c == '.' ? c : '_';
    message_imports_.insert(Concat("import ", module, "\n"));
    return Concat(constant, "proto_pool(", name, ", ", module, ".", NestedName(message, "."),
                  ")\n");
  }

  std::string TypeOf(const Field& field, const std::string& class_name, const char* defaults) {
    std::string names;
    switch (field.kind) {
      case Kind::kBool:
        return "bool";
      case Kind::kReal:
        return "float";
      case Kind::kText:
        return "str";
      case Kind::kRef:
        uses_typing_ = true;
        return "typing.Optional[slotstore.Handle[typing.Any]]";
      case Kind::kArray:
        return Concat("list[", TypeOf(field.element(), class_name, defaults), "]");
      case Kind::kStruct:
        return DeclareClass(field, scope_.Take(class_name), defaults);
      default:
        if (field.enumerators.empty()) return "int";
        uses_typing_ = true;
        for (const Field::Enumerator& each : field.enumerators)
          names += Concat(names.empty() ? "\"" : ", \"", each.name, "\"");
        return Concat("typing.Union[typing.Literal[", names, "], int]");
    }
  }

  std::string DeclareClass(const Field& record, const std::string& name, const char* defaults) {
    Scope members(kPythonWords);
    DeclaredClass& declared = declared_[&record];
    declared.name = name;
    std::string body;
    for (const Field& member : record.members) {
      const char* at = defaults + member.offset;
      // Python renames a member that starts with two underscores.
      const std::string own = declared.members.emplace_back(
          members.Take(member.name.starts_with("__") ? "field" + member.name : member.name));
      const std::string type = TypeOf(member, name + PascalCase(member.name, "Field"), at);
      const bool shared = member.kind != Kind::kArray && member.kind != Kind::kStruct;
      std::string value = ValueOf(member, at);
      if (own != member.name || !shared) {
        value =
            Concat("dataclasses.field(", shared ? "default=" : "default_factory=lambda: ", value,
                   own == member.name ? "" : ", metadata={\"name\": \"" + member.name + "\"}", ")");
      }
      body += Concat("    ", own, ": ", type, " = ", value, "\n");
    }
    declared.defaults.assign(defaults, record.bytes);
    classes_ += Concat("\n\n@dataclasses.dataclass\nclass ", name, ":\n", body);
    return name;
  }

  std::string ValueOf(const Field& field, const char* at) const {
    std::vector<std::string> parts;
    switch (field.kind) {
      case Kind::kBool:
        return *at != 0 ? "True" : "False";
      case Kind::kRef:
        return "None";
      case Kind::kText:
        return StringLiteral(internal::TextIn(field, at));
      case Kind::kReal:
        return std::isfinite(field.ReadReal(at))
                   ? RealLiteral(field, at)
                   : Concat("float(\"", std::to_string(field.ReadReal(at)), "\")");
      case Kind::kArray:
        for (uint32_t i = 0; i < field.count(); ++i)
          parts.push_back(ValueOf(field.element(), at + size_t{i} * field.element().bytes));
        if (std::ranges::count(parts, parts.front()) == field.count())
          return Concat("[", parts.front(), " for _ in range(", field.count(), ")]");
        return Concat("[", absl::StrJoin(parts, ", "), "]");
      case Kind::kStruct: {
        const DeclaredClass& declared = declared_.at(&field);
        for (size_t i = 0; i < field.members.size(); ++i) {
          const Field& member = field.members[i];
          const std::string value = ValueOf(member, at + member.offset);
          if (value != ValueOf(member, declared.defaults.data() + member.offset))
            parts.push_back(Concat(declared.members[i], "=", value));
        }
        return Concat(declared.name, "(", absl::StrJoin(parts, ", "), ")");
      }
      default:
        const Field::Enumerator* named = field.EnumeratorOf(field.ReadInteger(at));
        return named ? StringLiteral(named->name) : internal::IntegerText(field.ReadInteger(at));
    }
  }

  struct DeclaredClass {
    std::string name;
    std::vector<std::string> members;
    std::string defaults;
  };

  Scope scope_{kPythonWords};
  std::map<const Field*, DeclaredClass> declared_;
  std::string classes_;
  std::set<std::string> message_imports_;
  bool uses_typing_ = false;
};

}  // namespace

std::string Python(const std::vector<Pool>& pools) { return PythonFile().Write(pools); }

}  // namespace slotstore::cli::generate
