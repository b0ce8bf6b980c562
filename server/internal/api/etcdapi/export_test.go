package etcdapi

var JSONPaths = jsonPaths
