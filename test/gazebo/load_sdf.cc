// Usage: load_sdf FILE MODELS_FOLDER. Loads FILE as Gazebo does, and lists the sensors in it.
#include <iostream>

#include <sdf/Console.hh>
#include <sdf/Link.hh>
#include <sdf/Model.hh>
#include <sdf/ParserConfig.hh>
#include <sdf/Root.hh>
#include <sdf/Sensor.hh>
#include <sdf/World.hh>

void listSensors(const sdf::Model &model) {
  for (uint64_t i = 0; i < model.LinkCount(); ++i) {
    const sdf::Link &link = *model.LinkByIndex(i);
    for (uint64_t j = 0; j < link.SensorCount(); ++j) {
      const sdf::Sensor &sensor = *link.SensorByIndex(j);
      std::cout << sensor.TypeStr() << ' ' << sensor.Topic() << '\n';
    }
  }
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  sdf::ParserConfig &config = sdf::ParserConfig::GlobalConfig();
  config.AddURIPath("model://", argv[2]);
  config.SetUnrecognizedElementsPolicy(sdf::EnforcementPolicy::WARN);
  sdf::Console::Instance()->SetQuiet(false);
  sdf::Root root;
  const sdf::Errors errors = root.Load(argv[1]);
  for (const sdf::Error &error : errors) std::cerr << error << '\n';
  if (!errors.empty()) return 1;
  if (root.Model()) listSensors(*root.Model());
  if (const sdf::World *world = root.WorldByIndex(0)) {
    for (uint64_t i = 0; i < world->ModelCount(); ++i) listSensors(*world->ModelByIndex(i));
  }
}
