"""A Databricks workspace on loopback: Unity Catalog's registry as MLflow's client calls it, before a real MLflow.

The endpoints are those of MLflow's `databricks_uc_registry_service.proto` and of Databricks' Files API. The rules are
Databricks' own: a model's name has three parts and is stored in lower case, its schema must exist, a version takes an
alias only once it is finalized, and an experiment's name is an absolute path.
"""

import json
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qsl, unquote, urlsplit

import httpx

SCHEMA, TOKEN = "main.shop", "made-up"
_CATALOG, _FILES = "/api/2.0/mlflow/unity-catalog/", "/api/2.0/fs/files"


class Refusal(Exception):
    """Its arguments are the status, the error's code and the message."""


class Catalog:
    def __init__(self):
        self.models, self.files = {}, set()

    def answer(self, method, endpoint, request):
        if endpoint.endswith("artifact-repository-enabled"):
            return {"is_databricks_sdk_models_artifact_repository_enabled": True}
        name = request["name"].lower()
        if name.count(".") != 2:
            raise Refusal(400, "INVALID_PARAMETER_VALUE", "Bad model name: please specify all three levels")
        if (schema := name.rpartition(".")[0]) != SCHEMA:
            raise Refusal(404, "RESOURCE_DOES_NOT_EXIST", f"Schema '{schema}' does not exist.")
        if (method, endpoint) == ("POST", "registered-models/create"):
            if name in self.models:
                raise Refusal(400, "RESOURCE_ALREADY_EXISTS", f"Routine or Model '{name}' already exists")
            self.models[name] = {"aliases": {}, "versions": {}}
            return {"registered_model": {"name": name}}
        model = _found(self.models, name)
        aliases, versions = model["aliases"], model["versions"]
        match method, endpoint:
            case "GET", "registered-models/get":
                named = [{"alias": alias, "version": version} for alias, version in aliases.items()]
                return {"registered_model": {"name": name, "aliases": named}}
            case "GET", "registered-models/alias":
                return {"model_version": versions[_found(aliases, request["alias"])]}
            case "POST", "registered-models/alias" if _found(versions, request["version"])["status"] == "READY":
                aliases[request["alias"]] = request["version"]
                return {}
            case "DELETE", "registered-models/alias":
                del aliases[request["alias"]]
                return {}
            case "POST", "model-versions/create":
                number = str(len(versions) + 1)
                own = {"name": name, "version": number, "status": "PENDING_REGISTRATION"}
                versions[number] = own | {key: request[key] for key in ("run_id", "source")}
                return {"model_version": versions[number]}
            case "POST", "model-versions/finalize" if self._has_files(name, request["version"]):
                versions[request["version"]]["status"] = "READY"
                return {"model_version": versions[request["version"]]}
            case "GET", "model-versions/get":
                return {"model_version": _found(versions, request["version"])}
        raise Refusal(400, "BAD_REQUEST", f"{method} {endpoint} is not allowed now.")

    def _has_files(self, name, version):
        return f"/models/{name.replace('.', '/')}/{version}/mlmodel" in self.files


def _found(among, key):
    if key not in among:
        raise Refusal(404, "RESOURCE_DOES_NOT_EXIST", f"'{key}' does not exist.")
    return among[key]


@contextmanager
def databricks(mlflow_url, folder):
    """The catalog, and the variables that lead MLflow to this workspace and to no profile of the developer's."""
    catalog = Catalog()

    def answer(method, address, body, authorization):
        path = urlsplit(address).path
        if path.startswith("/.well-known/"):
            return 200, {}
        if authorization != f"Bearer {TOKEN}":
            raise Refusal(401, "UNAUTHENTICATED", "Invalid access token.")
        if method == "PUT" and path.startswith(_FILES):
            catalog.files.add(unquote(path.removeprefix(_FILES)).lower())
            return 200, {}
        request = dict(parse_qsl(urlsplit(address).query)) | json.loads(body or "{}")
        if path.startswith(_CATALOG):
            return 200, catalog.answer(method, path.removeprefix(_CATALOG), request)
        if path.endswith("/experiments/create"):
            if not request["name"].startswith("/"):
                raise Refusal(400, "INVALID_PARAMETER_VALUE", "An experiment name must be an absolute path")
            body = json.dumps(request | {"artifact_location": (folder / "artifacts").as_uri()})
        response = tracking.request(method, address, content=body, headers={"Content-Type": "application/json"})
        return response.status_code, response.json()

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            try:
                status, document = answer(self.command, self.path, body, self.headers["Authorization"])
            except Refusal as refusal:
                status, code, message = refusal.args
                document = {"error_code": code, "message": message}
            content = json.dumps(document).encode()
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(content)))
            self.send_header("x-databricks-org-id", "1")
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = respond

        def log_message(self, *arguments):
            pass

    (folder / "databrickscfg").touch()
    with (
        httpx.Client(base_url=mlflow_url, trust_env=False, timeout=120) as tracking,
        ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
    ):
        Thread(target=server.serve_forever, daemon=True).start()
        variables = {
            "MLFLOW_TRACKING_URI": "databricks",
            "DATABRICKS_HOST": f"http://127.0.0.1:{server.server_port}",
            "DATABRICKS_TOKEN": TOKEN,
            "DATABRICKS_AUTH_TYPE": "pat",
            "DATABRICKS_CONFIG_FILE": str(folder / "databrickscfg"),
        }
        try:
            yield catalog, variables
        finally:
            server.shutdown()
