"""The console at /docs: Swagger UI from the service's own files, taught to show charts."""

from fastapi import APIRouter, Request
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse

from app.routers.access import STATIC_PATH

# Swagger UI prints SVG as XML. As an image it is drawn, and nothing in it can run.
_SHOW_SVG = """
    plugins: [() => ({wrapComponents: {responseBody: (Body, {React}) => (props) =>
        props.contentType?.startsWith("image/svg")
            ? React.createElement("img", {
                alt: "The chart",
                style: {maxWidth: "100%"},
                src: "data:image/svg+xml;charset=utf-8," + encodeURIComponent(props.content),
            })
            : React.createElement(Body, props)
    }})],
"""

router = APIRouter()


@router.get("/docs", include_in_schema=False)
async def console(http_request: Request) -> HTMLResponse:
    app, root = http_request.app, http_request.scope.get("root_path", "")
    page = get_swagger_ui_html(
        openapi_url=f"{root}{app.openapi_url}",
        title=app.title,
        swagger_js_url=f"{root}{STATIC_PATH}/swagger-ui-bundle.js",
        swagger_css_url=f"{root}{STATIC_PATH}/swagger-ui.css",
        swagger_favicon_url=f"{root}{STATIC_PATH}/favicon.png",
        swagger_ui_parameters=app.swagger_ui_parameters,
    )
    opening = "SwaggerUIBundle({"
    return HTMLResponse(bytes(page.body).decode().replace(opening, opening + _SHOW_SVG))
