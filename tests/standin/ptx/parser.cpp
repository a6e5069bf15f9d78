#include <charconv>
#include <cstring>
#include <optional>
#include <unordered_map>
#include <utility>

#include "tests/standin/ptx/forms.hpp"
#include "tests/standin/ptx/tokens.hpp"

namespace stiffsweep::standin::ptx {
namespace {

const Forms& all_forms() {
  static const Forms forms = [] {
    Forms all;
    for (const auto add : {add_integer_forms, add_float_forms, add_memory_forms, add_control_forms})
      add(all);
    return all;
  }();
  return forms;
}

std::optional<Word> number_in(std::string_view text, int base = 10) {
  Word value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value, base);
  return error == std::errc() && end == text.end() ? std::optional(value) : std::nullopt;
}

// The names that one pair of braces declares.
struct Scope {
  std::unordered_map<std::string_view, int> registers;
  // %r<8> declares %r0 to %r7: the first row and their number, by "%r".
  std::unordered_map<std::string_view, std::pair<int, Word>> families;
  std::unordered_map<std::string_view, Variable> variables;

  std::optional<int> row_of(std::string_view name) const {
    if (const auto single = registers.find(name); single != registers.end()) return single->second;
    const std::size_t stem = name.find_last_not_of("0123456789") + 1;
    const auto family = families.find(name.substr(0, stem));
    const std::optional<Word> index = number_in(name.substr(stem));
    if (family == families.end() || !index || *index >= family->second.second) return std::nullopt;
    return family->second.first + static_cast<int>(*index);
  }
};

class Parser {
 public:
  Parser(std::string_view text, Program& program) : tokens_(text), program_(program), scopes_(1) {
    scopes_[0].registers = {{"_", kSink},
                            {"%tid.x", kThreadIndex},
                            {"%ntid.x", kBlockSize},
                            {"%ctaid.x", kBlockIndex},
                            {"%nctaid.x", kGridSize},
                            {"%laneid", kLaneIndex}};
  }

  void read_module() {
    tokens_.expect(".version");
    const std::string_view version = tokens_.take();
    program_.version = 10 * whole(version.substr(0, version.find('.'))) +
                       whole(version.substr(version.find('.') + 1));
    tokens_.expect(".target");
    program_.target = whole(tokens_.take().substr(std::strlen("sm_")));
    tokens_.expect(".address_size");
    tokens_.expect("64");
    while (!tokens_.peek().empty()) {
      if (tokens_.take_if(".visible") || tokens_.take_if(".weak")) continue;
      if (tokens_.peek() == ".func" || tokens_.peek() == ".entry") {
        read_function();
      } else {
        read_variable();
        tokens_.expect(";");
      }
    }
    for (const auto& [place, callee] : calls_) {
      if (!callee->is_defined) tokens_.fail("a function that is called has no body");
      program_.code[place].target = callee->start;
    }
  }

 private:
  int whole(std::string_view text) const {
    const std::optional<Word> value = number_in(text);
    if (!value) tokens_.fail(fmt::format("expected a number, not '{}'", text));
    return static_cast<int>(*value);
  }

  Type read_type() {
    const std::string_view name = tokens_.take();
    const Type type = type_named(name);
    if (type.bits == 0) tokens_.fail(fmt::format("unknown type {}", name));
    return type;
  }

  const Variable& variable_named(std::string_view name) const {
    for (auto scope = scopes_.rbegin(); scope != scopes_.rend(); ++scope) {
      if (const auto found = scope->variables.find(name); found != scope->variables.end())
        return found->second;
    }
    tokens_.fail(fmt::format("unknown name '{}'", name));
  }

  // A number, or the address of a variable. A float is written as its bits.
  Word read_constant() {
    if (tokens_.take_if("-")) return -read_constant();
    std::string_view text = tokens_.take();
    if (text.empty() || std::isdigit(text[0]) == 0) return variable_named(text).address;
    if (text.ends_with('U')) text.remove_suffix(1);
    const bool is_hexadecimal = text.size() > 2 && text[0] == '0' && std::isalpha(text[1]) != 0;
    const auto value = is_hexadecimal ? number_in(text.substr(2), 16) : number_in(text);
    if (!value) tokens_.fail(fmt::format("'{}' is no number", text));
    return *value;
  }

  // With a `known` place, it only gives that a name.
  Variable read_variable(const Variable* known = nullptr) {
    const std::string_view space = tokens_.take();
    const bool is_global = space == ".global" || space == ".const";
    if (!is_global && space != ".shared" && space != ".local" && space != ".param")
      tokens_.fail(fmt::format("unknown directive {}", space));
    const std::size_t stated = tokens_.take_if(".align") ? whole(tokens_.take()) : 1;
    const std::size_t element = read_type().bits / 8;
    Variable& variable = scopes_.back().variables[tokens_.take()];
    variable.bytes = element;
    if (tokens_.take_if("[")) {
      variable.bytes *= whole(tokens_.take());
      tokens_.expect("]");
    }
    if (known != nullptr) return variable = *known;
    if (is_global) {
      std::vector<Word>& words = program_.globals.emplace_back((variable.bytes + 7) / 8);
      variable.address = Ranges::address(words.data());
      if (tokens_.take_if("="))
        read_values(reinterpret_cast<char*>(words.data()), variable.bytes, element);
      return variable;
    }
    std::size_t& used = space == ".shared" ? program_.shared_bytes : program_.local_bytes;
    const std::size_t alignment = std::max(stated, element);
    variable.address = (used + alignment - 1) / alignment * alignment;
    used = variable.address + variable.bytes;
    return variable;
  }

  void read_values(char* to, std::size_t bytes, std::size_t element) {
    const bool is_list = tokens_.take_if("{");
    std::size_t filled = 0;
    do {
      if (filled == bytes) tokens_.fail("too many values");
      const Word value = read_constant();
      std::memcpy(to + filled, &value, element);
      filled += element;
    } while (is_list && tokens_.take_if(","));
    if (is_list) tokens_.expect("}");
  }

  // Its calls may come between a prototype and the body, so the first of those places the
  // parameters.
  void read_function() {
    const bool is_kernel = tokens_.take() == ".entry";
    scopes_.emplace_back();
    if (tokens_.take_if("(")) {
      read_variable();
      tokens_.expect(")");
    }
    const auto [entry, is_new] = program_.functions.try_emplace(std::string(tokens_.take()));
    Function& function = entry->second;
    for (auto& [name, result] : scopes_.back().variables)
      result = function.result = is_new ? result : function.result;
    if (is_new && !is_kernel) function.return_row = program_.registers++;
    if (tokens_.take_if("(")) {
      for (std::size_t i = 0; !tokens_.take_if(")"); ++i, tokens_.take_if(",")) {
        const Variable parameter = read_variable(is_new ? nullptr : &function.parameters.at(i));
        if (is_new) function.parameters.push_back(parameter);
      }
    }
    if (tokens_.take_if(".maxntid")) {
      function.most_threads = whole(tokens_.take());
      while (tokens_.take_if(",")) function.most_threads *= whole(tokens_.take());
    }
    if (tokens_.take_if(".minnctapersm")) tokens_.take();
    if (!tokens_.take_if(";")) read_body(function);
    scopes_.pop_back();
  }

  void read_body(Function& function) {
    function_ = &function;
    function.start = program_.code.size();
    function.is_defined = true;
    tokens_.expect("{");
    read_block();
    program_.code.push_back({all_forms().at("trap")});
    for (const auto& [place, label] : std::exchange(branches_, {})) {
      if (!labels_.contains(label)) tokens_.fail(fmt::format("unknown label {}", label));
      program_.code[place].target = labels_[label];
    }
    labels_.clear();
  }

  void read_block() {
    scopes_.emplace_back();
    while (!tokens_.take_if("}")) {
      if (tokens_.take_if("{")) {
        read_block();
      } else if (tokens_.peek().starts_with('$')) {
        labels_[tokens_.take()] = program_.code.size();
        tokens_.expect(":");
      } else {
        read_statement();
        tokens_.expect(";");
      }
    }
    scopes_.pop_back();
  }

  void read_statement() {
    if (tokens_.take_if(".pragma")) {
      tokens_.take();
    } else if (tokens_.take_if(".reg")) {
      read_registers();
    } else if (tokens_.peek().starts_with('.')) {
      read_variable();
    } else {
      read_instruction();
    }
  }

  void read_registers() {
    read_type();
    do {
      const std::string_view name = tokens_.take();
      if (tokens_.take_if("<")) {
        const int count = whole(tokens_.take());
        scopes_.back().families[name] = {program_.registers, count};
        program_.registers += count;
        tokens_.expect(">");
      } else {
        scopes_.back().registers[name] = program_.registers++;
      }
    } while (tokens_.take_if(","));
  }

  Operand read_operand() {
    if (tokens_.take_if("[")) {
      Operand address = read_operand();
      if (tokens_.take_if("+")) address.offset = read_constant();
      tokens_.expect("]");
      return address;
    }
    for (auto scope = scopes_.rbegin(); scope != scopes_.rend(); ++scope) {
      if (const std::optional<int> row = scope->row_of(tokens_.peek())) {
        tokens_.take();
        return {.row = *row};
      }
    }
    const Word value = read_constant();
    Row& row = program_.constants[value];
    row.fill(value);
    return {.constant = &row};
  }

  void read_instruction() {
    Instruction instruction;
    if (tokens_.take_if("@")) {
      instruction.guard_is_negated = tokens_.take_if("!");
      instruction.guard = read_operand().row;
    }
    const std::string name(tokens_.take());
    const auto form = all_forms().find(name);
    if (form == all_forms().end()) tokens_.fail(fmt::format("unknown instruction '{}'", name));
    static_cast<Form&>(instruction) = form->second;
    instruction.line = tokens_.line();

    if (instruction.flow == Flow::kCall) return read_call(instruction);
    if (instruction.flow == Flow::kBranch)
      branches_.emplace_back(program_.code.size(), tokens_.take());
    if (instruction.flow == Flow::kReturn) {
      instruction.operands = {{.row = function_->return_row}};
      if (function_->return_row == kSink) instruction.flow = Flow::kExit;
    }
    while (tokens_.peek() != ";") {
      if (tokens_.take_if("{") && name.starts_with("mov"))
        instruction.execute = instruction.operands.empty() ? unpack : pack;
      instruction.operands.push_back(read_operand());
      tokens_.take_if("}");
      if (!tokens_.take_if(",") && !tokens_.take_if("|")) break;
    }
    program_.code.push_back(std::move(instruction));
  }

  // call (result), function, (arguments)
  void read_call(Instruction call) {
    const auto add_copy = [&](const Variable& to, const Variable& from) {
      if (to.bytes != from.bytes) tokens_.fail("a call does not fit its function");
      Instruction copy = call;
      static_cast<Form&>(copy) = {.execute = copy_parameter, .variant = static_cast<int>(to.bytes)};
      copy.operands = {{.offset = to.address}, {.offset = from.address}};
      program_.code.push_back(copy);
    };
    std::optional<Variable> result;
    if (tokens_.take_if("(")) {
      result = variable_named(tokens_.take());
      tokens_.expect(")");
      tokens_.expect(",");
    }
    const auto found = program_.functions.find(tokens_.take());
    if (found == program_.functions.end() || &found->second == function_)
      tokens_.fail("a call of an unknown function, or of itself");
    const Function& callee = found->second;
    if (tokens_.take_if(",")) {
      tokens_.expect("(");
      for (const Variable& parameter : callee.parameters) {
        add_copy(parameter, variable_named(tokens_.take()));
        tokens_.take_if(",");
      }
      tokens_.expect(")");
    }
    call.operands = {{.row = callee.return_row}};
    calls_.emplace_back(program_.code.size(), &callee);
    program_.code.push_back(call);
    if (result) add_copy(*result, callee.result);
  }

  Tokens tokens_;
  Program& program_;
  std::deque<Scope> scopes_;
  const Function* function_ = nullptr;  // being read
  std::unordered_map<std::string_view, std::size_t> labels_;
  // Instructions whose targets are not yet known, by their places.
  std::vector<std::pair<std::size_t, std::string_view>> branches_;
  std::vector<std::pair<std::size_t, const Function*>> calls_;
};

}  // namespace

Type type_named(std::string_view name) {
  if (name == ".pred") return {'b', 1};
  if (name.size() < 3 || name[0] != '.' || std::strchr("busf", name[1]) == nullptr) return {};
  return {name[1], static_cast<int>(number_in(name.substr(2)).value_or(0))};
}

void parse(std::string_view text, Program& program) { Parser(text, program).read_module(); }

}  // namespace stiffsweep::standin::ptx
