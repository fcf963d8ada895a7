"""What the routes that take a file share."""

from collections.abc import Callable
from typing import Any

from fastapi import Request, Response, UploadFile
from pydantic import BaseModel, ConfigDict, Field

from app.routers.pricer import pricer
from app.schemas.uploads import TableRequest
from app.services.guard import floating_point_guard

MULTIPART = "multipart/form-data"


def _for_the_console(schema: dict[str, Any]) -> None:
    """Start optional fields blank, or the console invents values. Put the rare ones last."""
    fields = schema["properties"]
    for name, field in fields.items():
        if name not in schema["required"] and field.get("default") is None:
            field.setdefault("examples", [[] if field.get("type") == "array" else ""])
            field.update(field.pop("anyOf", [{}])[0])  # a form has no null
    for name in TableRequest.model_fields:
        fields[name] = fields.pop(name)


class FileForm(BaseModel):
    model_config = ConfigDict(json_schema_extra=_for_the_console)

    file: UploadFile = Field(
        description="A table as text, a workbook or Parquet, packed or not, as it was saved."
    )


def repeated(*fields: str) -> dict[str, Any]:
    """The `openapi_extra` that makes a client send each entry of these lists as a field."""
    encoding = {field: {"style": "form", "explode": True} for field in fields}
    return {"requestBody": {"content": {MULTIPART: {"encoding": encoding}}}}


async def answer_upload(
    http_request: Request,
    use_case: Callable[[Any, bytes], BaseModel],
    request_class: type[BaseModel],
    form: FileForm,
    format: str = "json",
) -> Response:
    request = request_class.model_validate(form.model_dump(exclude={"file"}))
    content = await form.file.read()
    body, media_type = await pricer(http_request).run(_answer, use_case, request, content, format)
    return Response(body, media_type=media_type)


def _answer(
    use_case: Callable[[Any, bytes], BaseModel], request: BaseModel, content: bytes, format: Any
) -> tuple[bytes, str]:
    with floating_point_guard():
        response = use_case(request, content)
        if format == "json":
            return response.model_dump_json().encode(), "application/json"
        from app.services.rendering import render

        return render(request, response, format)
